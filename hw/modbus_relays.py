"""A board of relays and contact inputs on Modbus TCP or RTU."""

import contextlib
import itertools
import math
import threading
import time
from collections.abc import Set

from hw.interfaces import ContactReading
from hw.modbus_backlog import Backlog
from hw.modbus_boards import CoilBoard, RegisterBoard, span
from hw.modbus_master import BadReply, ModbusMaster
from hw.modbus_rtu import ModbusRtu, PortError
from hw.modbus_tcp import ModbusTcp
from hw.settings.modbus import ModbusRtuSettings, ModbusTcpSettings

_POLL = 0.04
_READ_BACK = 0.5
_RECONNECT = 0.25
_SETTLE = 0.02  # a board may acknowledge a write just before it acts on it
# A dead coil agrees with every second write of a heartbeat, so one good read-back must not clear the fault.
_DISTRUST = 2.0
_CLOSE = 1.0
_MOST_TERMINALS = 1968  # what one request can carry
_FAILURES = (BadReply, PortError, OSError, ValueError, OverflowError)  # the last two: a malformed address


class ModbusRelayBoard:
    def __init__(self, settings: ModbusTcpSettings | ModbusRtuSettings, coils: Set[int], inputs: Set[int]) -> None:
        if not all(0 <= number < _MOST_TERMINALS for number in (*coils, *inputs)):
            raise ValueError(f"a Modbus board's coils and inputs are numbered from 0 to {_MOST_TERMINALS - 1}")
        self._settings = settings
        if isinstance(settings, ModbusTcpSettings):
            self._name = f"relay board {settings.host}:{settings.port}"
        else:
            self._name = f"relay board {settings.unit} on {settings.port}"
        self._coils, self._inputs = frozenset(coils), frozenset(inputs)
        self._board = RegisterBoard(coils) if settings.board == "r421a08" else CoilBoard(coils)
        self._backlog = Backlog()
        self._wanted: frozenset[int] | None = None  # the state last taken from the backlog
        self._live: frozenset[int] = frozenset()  # coils read as on, or switched on and not read since
        self._released: frozenset[int] = frozenset()  # during a fault; they stay off until the board is heard again
        self._reading: ContactReading | None = None
        self._ignored: dict[int, tuple[bool, float]] = {}  # coil: the state that it failed to take, and when
        self._fault: str | None = f"{self._name} is not connected yet"
        self._upsets = 0
        self._closed_at = math.inf
        self._closing = threading.Event()
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        return f"{self._name} is closed" if self._closing.is_set() else self._fault

    def read(self) -> ContactReading | None:
        return self._reading

    def write(self, energised: Set[int]) -> None:
        if energised == self._backlog.newest:
            return
        if strangers := sorted(energised - self._coils):
            raise ValueError(f"{self._name} was not given the coils {strangers}")
        self._backlog.add(time.monotonic(), frozenset(energised))
        self._wake.set()

    def close(self) -> None:
        self._closed_at = min(self._closed_at, time.monotonic())
        self._closing.set()
        self._wake.set()
        self._thread.join(_CLOSE)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with contextlib.closing(self._connect(patience=_CLOSE / 2)) as master:
                    self._serve(master)
                    if self._switch_off(master):
                        return
            except (BadReply, PortError) as error:
                self._fault = f"{self._name}: {error}"
            except _FAILURES as error:
                self._fault = f"{self._name}: {error}; check its power, cable, address and unit"
            self._upsets += 1
            self._closing.wait(_RECONNECT)
        if self._coils and self._backlog.newest is not None:
            with contextlib.suppress(*_FAILURES), contextlib.closing(self._connect(patience=_CLOSE)) as master:
                self._switch_off(master)

    def _connect(self, patience: float) -> ModbusMaster:
        """`patience` is how long after `close` a reply is still awaited."""

        def give_up() -> bool:
            return time.monotonic() > self._closed_at + patience

        if isinstance(self._settings, ModbusTcpSettings):
            return ModbusTcp(self._settings.host, self._settings.port, self._settings.unit, give_up)
        return ModbusRtu(self._settings, give_up)

    def _switch_off(self, master: ModbusMaster) -> bool:
        return self._backlog.newest is None or self._release(master, self._coils)

    def _release(self, master: ModbusMaster, coils: frozenset[int]) -> bool:
        """A board whose replies are lost may still hear us, so each request is sent whatever came of the last."""
        acknowledged = True
        for group in sorted(self._board.writes, key=self._live.isdisjoint):
            if not coils.isdisjoint(group):
                try:
                    self._board.write(master, group, self._live - coils)
                except BadReply:
                    acknowledged = False
        return acknowledged

    def _serve(self, master: ModbusMaster) -> None:
        if (newest := self._backlog.newest) is not None:
            self._released |= self._live - newest
            self._release(master, self._released)
        # Nothing is energised before a read has shown that a board is there, and not just an echo.
        for group in self._board.reads if self._coils else ():
            self._read_back(master, group)
        self._released = frozenset()
        if self._backlog.due(time.monotonic()) is None:
            self._put_right(master)
        groups = itertools.cycle(self._board.reads)
        poll_at, read_back_at = 0.0, 0.0
        while True:
            self._wake.clear()
            if self._closing.is_set():
                return
            if (wanted := self._backlog.take(time.monotonic())) is not None:
                self._wanted = wanted
                self._put_right(master)
            if (now := time.monotonic()) >= poll_at:
                poll_at = now + _POLL
                # Without inputs it is the read-back that shows the board to be alive.
                if not self._inputs or (self._coils and now >= read_back_at):
                    read_back_at = now + _READ_BACK / len(self._board.reads)
                    self._read_back(master, next(groups))
                    if self._backlog.due(now) is None:  # a board that lost power, or obeyed another master
                        self._put_right(master)
                self._poll(master, now)
            now = time.monotonic()
            self._wake.wait(max(0.0, min(poll_at, self._backlog.due(now) or math.inf) - now))

    def _put_right(self, master: ModbusMaster) -> None:
        if (wanted := self._wanted) is None:
            return
        changes, held = wanted ^ self._live, self._live
        groups = [group for group in self._board.writes if not changes.isdisjoint(group)]
        self._live |= wanted
        # Break before make, where one request cannot do both.
        for state in (held & wanted, wanted) if len(groups) > 1 else (wanted,):
            for group in groups:
                if not (state ^ held).isdisjoint(group):
                    self._board.write(master, group, state)
            held = state
        self._backlog.written(time.monotonic(), wanted)
        for group in self._board.reads:
            if not changes.isdisjoint(group):
                self._verify(master, group, wanted)

    def _verify(self, master: ModbusMaster, group: range, wanted: frozenset[int]) -> None:
        self._read_back(master, group)
        if not (self._live ^ wanted).isdisjoint(group):
            time.sleep(_SETTLE)
            self._read_back(master, group)
        for coil in (self._live ^ wanted).intersection(group):
            self._upsets += 1
            self._ignored[coil] = (coil in wanted, time.monotonic())

    def _read_back(self, master: ModbusMaster, group: range) -> None:
        self._live = self._live.difference(group) | (self._board.read(master, group) & self._coils)
        self._ignored = {
            coil: miss for coil, miss in self._ignored.items() if coil not in group or (coil in self._live) != miss[0]
        }

    def _poll(self, master: ModbusMaster, now: float) -> None:
        if self._inputs and isinstance(self._board, RegisterBoard):
            self._fault = f"{self._name} is an R421A08, which has no inputs: name another device in [contacts]"
            return
        made = master.read_inputs(span(self._inputs)) & self._inputs if self._inputs else frozenset()
        if ignored := sorted(coil for coil, (_, at) in self._ignored.items() if now - at < _DISTRUST):
            self._fault = (
                f"{self._name} acknowledges but ignores writes to coils {ignored}: "
                "check that its relays are not set to follow its inputs"
            )
        else:
            self._reading, self._fault = ContactReading(now, made, self._upsets), None
