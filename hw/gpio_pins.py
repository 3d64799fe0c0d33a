"""The little that the GPIO drivers ask of a library. Pins have BCM numbers, and levels are electrical."""

from collections.abc import Mapping, Set
from typing import NamedTuple, Protocol

from hw.settings.gpio import GpioSettings
from railway.files import InputError

HEADER = range(28)
QUEUE = 256  # edges that wait for each input; the oldest give way
NO_PERMISSION = (
    "no permission to use GPIO: add the user to the gpio group (`sudo usermod -aG gpio USER`) and log in again"
)


class Edge(NamedTuple):
    at: float
    low: bool
    lost: int  # edges just before this one that did not fit in the queue


class Claim(NamedTuple):
    outputs: Mapping[int, bool | None]  # each with its first level; None keeps the one that the pin has
    inputs: Set[int] = frozenset()  # pulled up, and watched for both edges
    counter: int | None = None  # one of the inputs, watched for falling edges alone


class Pins(Protocol):
    """Pins that belong to this process. No method waits, any may raise, and none is thread-safe."""

    def edges(self, pin: int) -> list[Edge]:
        """Those since the last call, oldest first."""

    def is_high(self, pin: int) -> bool: ...

    def drive(self, pin: int, high: bool) -> None: ...

    def close(self) -> None:
        """Give the pins up, and leave the outputs as they are."""


def claim_pins(settings: GpioSettings, claim: Claim) -> Pins:
    """All of the pins, or none and an InputError that names the mend."""
    for pin in (*claim.outputs, *claim.inputs):
        if pin not in HEADER:
            raise InputError(f"GPIO {pin} is not on the header: use BCM numbers, 0 to {HEADER[-1]}")
        if pin in claim.outputs and pin in claim.inputs:
            raise InputError(f"GPIO {pin} is both an output and an input: give each a pin of its own")
    if settings.library == "gpiod":
        from hw.gpio_gpiod import GpiodPins

        return GpiodPins(settings.chip, claim)
    from hw.gpio_rpi import RpiPins

    return RpiPins(claim)


def in_use(pin: int, holder: str) -> InputError:
    return InputError(
        f"GPIO {pin} is in use by {holder}: stop that program, switch that function off in config.txt, "
        "or choose another pin"
    )


def failure(error: Exception) -> str:
    return f"GPIO has failed ({error}): see `dmesg`, and restart the program"
