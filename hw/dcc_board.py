"""A DCC-EX command station as a relay board: its turnouts are the coils, and its sensors the inputs."""

import math
import time
from collections.abc import Set

from hw.dcc_frames import PING, SENSORS, STATUS, PowerWatch, number
from hw.dcc_link import DccLink
from hw.dcc_port import explain, open_port, transmit
from hw.interfaces import ContactReading
from hw.settings.dcc import DccBoardSettings, DccTurnout

_ASK_AGAIN = 0.5
_LIST_AGAIN = 1.0
_CLOSE = 0.3


def turnouts_in_use(settings: DccBoardSettings, coils: Set[int]) -> list[DccTurnout]:
    """Raises ValueError unless each coil works exactly one turnout."""
    mapped = [coil for turnout in settings.turnout for coil in (turnout.closed, turnout.thrown) if coil is not None]
    if unmapped := sorted(set(coils) - set(mapped)):
        raise ValueError(f"coil {unmapped[0]} works no turnout: name it as `closed` or `thrown` of one")
    for word, numbers in (("coil", mapped), ("turnout", [turnout.id for turnout in settings.turnout])):
        if twice := sorted(n for n in numbers if numbers.count(n) > 1):
            raise ValueError(f"{word} {twice[0]} is given twice among the turnouts")
    return [turnout for turnout in settings.turnout if turnout.closed in coils or turnout.thrown in coils]


def _command(turnout: DccTurnout, energised: Set[int]) -> bool | None:
    """Thrown, closed or neither. With one coil it follows that coil as a relay would."""
    closed, thrown = turnout.closed in energised, turnout.thrown in energised
    if turnout.closed is None:
        return thrown
    if turnout.thrown is None:
        return not closed
    return None if closed == thrown else thrown


def release_coils(settings: DccBoardSettings, coils: Set[int]) -> str | None:
    """For the stop hook: one write, with no wait for a boot. Returns why it could not be made, or None."""
    commands = {turnout.id: _command(turnout, frozenset()) for turnout in turnouts_in_use(settings, coils)}
    if data := b"".join(b"<T %d %d>" % (n, thrown) for n, thrown in commands.items() if thrown is not None):
        try:
            with open_port(settings.port, lock=False) as descriptor:
                transmit(descriptor, data)
                time.sleep(_CLOSE)  # closing over its unread answers could take the commands with it
        # pyserial lets termios.error, ValueError and others through beside its own exception.
        except Exception as error:
            return explain(settings.port, error)
    return None


class DccBoard:
    """It asks in rounds, each ended by a ping: what the station has not named by the answer, it does not have."""

    def __init__(self, settings: DccBoardSettings, coils: Set[int], inputs: Set[int]) -> None:
        self._turnouts = turnouts_in_use(settings, coils)
        self._coils, self._inputs = frozenset(coils), frozenset(inputs)
        self._wanted: dict[int, bool] = {}
        self._commanded: dict[int, bool] = {}  # as the station has it, which says nothing of the blades
        self._sensors: dict[int, bool] = {}
        self._reading: ContactReading | None = None
        self._asked_at: float | None = None
        self._sent_at = self._listed_at = self._commanded_at = -math.inf
        self._rejected = self._closed = self._unpowered = False
        self._power_watch, self._upsets = PowerWatch(), 0
        self._link = DccLink(settings.port, self, discard=True)
        self._fault: str | None = f"{self._link.name} has not answered yet"
        self._link.start()

    @property
    def fault(self) -> str | None:
        return self._link.fault or self._fault

    def read(self) -> ContactReading | None:
        return self._reading

    def write(self, energised: Set[int]) -> None:
        if unknown := set(energised) - self._coils:
            raise ValueError(f"{self._link.name} was not opened with coils {sorted(unknown)}")
        commands = ((turnout.id, _command(turnout, energised)) for turnout in self._turnouts)
        wanted = {turnout: thrown for turnout, thrown in commands if thrown is not None}
        with self._link.lock:
            if not self._closed:
                # Sent even if the station has it so already: the blades may not have followed last time.
                self._send({n: thrown for n, thrown in wanted.items() if self._wanted.get(n) != thrown})
                self._wanted = wanted

    def close(self) -> None:
        with self._link.lock:
            if self._wanted:
                self.write(frozenset())
            self._closed = True
            self._link.lock.wait_for(lambda: self._link.fault or not self._outstanding(), _CLOSE)
        self._link.close()

    def connected(self) -> None:
        self._commanded, self._asked_at, self._listed_at = {}, None, -math.inf
        self._send(self._wanted)

    def poll(self) -> None:
        now = time.monotonic()
        if self._asked_at is not None and now - self._sent_at < _ASK_AGAIN:
            return
        if self._asked_at is None:
            self._asked_at, self._sensors = now, {}
        request = SENSORS if self._inputs else b""
        if self._rejected or (self._undefined_turnouts() and now - self._listed_at > _LIST_AGAIN):
            request, self._listed_at = STATUS, now
            self._commanded, self._rejected = {}, False
        self._sent_at = now
        self._link.send(request + PING)

    def message(self, at: float, words: list[str]) -> None:
        kind, n = words[0], number(words[1]) if len(words) > 1 else None
        if kind in ("Q", "q") and len(words) == 2 and n is not None and n in self._inputs:
            self._sensors[n] = kind == "Q"
        elif kind == "H" and n is not None and words[2:] in (["0"], ["1"]):
            self._commanded[n] = words[2] == "1"
        elif kind == "X":  # it does not say what it rejects, so have the turnouts listed again
            self._rejected, self._upsets = True, self._upsets + 1
        elif (power := self._power_watch.take(words)) is not None:
            self._unpowered, self._upsets = not power, self._upsets + (not power)
        elif kind == "#" and self._asked_at is not None:
            self._conclude(self._asked_at)
            self._asked_at = None

    def disconnected(self) -> None:
        self._power_watch, self._upsets = PowerWatch(), self._upsets + 1
        self._fault = f"{self._link.name} has not answered yet"

    def _conclude(self, asked_at: float) -> None:
        name = self._link.name
        if turnouts := self._undefined_turnouts():
            n = turnouts[0]
            self._fault = f"{name} has no turnout {n}: define it with <T {n} DCC address subaddress>, store it with <E>"
        elif sensors := sorted(self._inputs - self._sensors.keys()):
            n = sensors[0]
            self._fault = f"{name} has no sensor {n}: define it with <S {n} pin 1>, store it with <E>"
        else:
            made = frozenset(n for n, active in self._sensors.items() if active)
            self._upsets += self._unpowered  # accessory decoders live on track power
            self._reading, self._fault = ContactReading(asked_at, made, self._upsets), None
            # A command that was lost, or undone by another throttle while its coil is held.
            if asked_at > self._commanded_at:
                self._send(self._outstanding())

    def _outstanding(self) -> dict[int, bool]:
        return {n: thrown for n, thrown in self._wanted.items() if self._commanded.get(n) != thrown}

    def _undefined_turnouts(self) -> list[int]:
        return [turnout.id for turnout in self._turnouts if turnout.id not in self._commanded]

    def _send(self, commands: dict[int, bool]) -> None:
        if commands:
            self._commanded_at = time.monotonic()
            self._link.send(b"".join(b"<T %d %d>" % command for command in commands.items()))
