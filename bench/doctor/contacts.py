"""What an object's two detection contacts show."""

from collections.abc import Set

from bench.doctor.findings import Finding, failed, ok, warning
from railway.wiring import SwitchWiring, Wiring, terminals


def shown(wiring: Wiring, made: Set[int]) -> str:
    """A position, "both" or "neither"."""
    positions = [key.removeprefix("detect_") for key, number in terminals(wiring, inputs=True) if number in made]
    return positions[0] if len(positions) == 1 else "both" if positions else "neither"


def is_assumed(wiring: Wiring) -> bool:
    return isinstance(wiring, SwitchWiring) and wiring.assumed


def judge_contacts(wiring: Wiring, made: Set[int]) -> Finding:
    state = shown(wiring, made)
    inputs = " and ".join(str(number) for _, number in terminals(wiring, inputs=True))
    if state == "both":
        mend = f"look for a short between inputs {inputs}; each must close only at its own end"
        return failed(wiring.id, "both detection contacts are made", mend)
    if state == "neither":
        mend = f"move it to one end, and check the wires and the common of inputs {inputs}"
        return failed(wiring.id, "neither detection contact is made", mend)
    if state == "open":
        mend = "check that the contacts are not swapped, and that the barriers fall when hold_up is off"
        return warning(wiring.id, "detected open, though with no controller it should be closed", mend)
    return ok(wiring.id, f"detected {state}")
