"""A board of relays and contact inputs on Modbus TCP."""

import contextlib
import math
import threading
import time
from collections.abc import Set

from hw.interfaces import ContactReading
from hw.modbus_tcp import BadReply, ModbusTcp

_POLL = 0.04
_READ_BACK = 0.5
_RECONNECT = 0.25
_SETTLE = 0.02  # a board may acknowledge a write just before it acts on it
# A dead coil agrees with every second write of a heartbeat, so one good read-back must not clear the fault.
_DISTRUST = 2.0
_CLOSE = 0.5


class ModbusRelayBoard:
    def __init__(self, host: str, port: int, unit: int, coils: int, inputs: int) -> None:
        if not (0 <= unit <= 255 and 0 <= coils <= 1968 and 0 <= inputs <= 2000 and coils + inputs):
            raise ValueError("a Modbus board has a unit up to 255, and up to 1968 coils and 2000 inputs")
        self._address = (host, port, unit)
        self._name = f"relay board {host}:{port}"
        self._coils = coils
        self._inputs = inputs
        self._wanted: frozenset[int] | None = None
        self._reading: ContactReading | None = None
        self._ignored: dict[int, tuple[bool, float]] = {}  # coil: the state that it failed to take, and when
        self._fault: str | None = f"{self._name} is not connected yet"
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
        if energised == self._wanted:
            return
        if not all(0 <= coil < self._coils for coil in energised):
            raise ValueError(f"{self._name} has {self._coils} coils, so cannot energise {sorted(energised)}")
        self._wanted = frozenset(energised)
        self._wake.set()

    def close(self) -> None:
        self._closed_at = min(self._closed_at, time.monotonic())
        self._closing.set()
        self._wake.set()
        self._thread.join(_CLOSE)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with contextlib.closing(self._connect(patience=_CLOSE / 2)) as board:
                    self._serve(board)
                    self._switch_off(board)
                    return
            except BadReply as error:
                self._fault = f"{self._name}: {error}; check the unit and the numbers of coils and inputs"
            except (OSError, ValueError, OverflowError) as error:  # the last two: a malformed address
                self._fault = f"{self._name}: {error}; check its power, cable, address and unit"
            self._closing.wait(_RECONNECT)
        if self._wanted is not None:
            with (
                contextlib.suppress(BadReply, OSError, ValueError, OverflowError),
                contextlib.closing(self._connect(patience=_CLOSE)) as board,
            ):
                self._switch_off(board)

    def _connect(self, patience: float) -> ModbusTcp:
        """`patience` is how long after `close` a reply is still awaited."""
        return ModbusTcp(*self._address, give_up=lambda: time.monotonic() > self._closed_at + patience)

    def _switch_off(self, board: ModbusTcp) -> None:
        if self._wanted is not None and self._coils:
            board.write_coils(self._coils, frozenset())

    def _serve(self, board: ModbusTcp) -> None:
        written: frozenset[int] | None = None
        poll_at = read_back_at = 0.0
        while True:
            self._wake.clear()
            if self._closing.is_set():
                return
            if self._coils:
                due = time.monotonic() >= read_back_at
                # A board that lost power, or obeyed another master, is simply written again.
                if due and board.read_coils(self._coils) != written:
                    written = None
                if (wanted := self._wanted) is not None and wanted != written:
                    self._write_and_verify(board, wanted)
                    written, due = wanted, True
                if due:
                    read_back_at = time.monotonic() + _READ_BACK
            if (now := time.monotonic()) >= poll_at:
                poll_at = now + _POLL
                self._poll(board, now)
            self._wake.wait(max(0.0, poll_at - time.monotonic()))

    def _write_and_verify(self, board: ModbusTcp, wanted: frozenset[int]) -> None:
        board.write_coils(self._coils, wanted)
        if (actual := board.read_coils(self._coils)) != wanted:
            time.sleep(_SETTLE)
            actual = board.read_coils(self._coils)
        self._ignored = {coil: miss for coil, miss in self._ignored.items() if (coil in actual) != miss[0]}
        for coil in actual ^ wanted:
            self._ignored[coil] = (coil in wanted, time.monotonic())

    def _poll(self, board: ModbusTcp, now: float) -> None:
        if self._inputs:
            made = board.read_inputs(self._inputs)
        else:
            made = frozenset()
            board.read_coils(self._coils)  # a reading also says that the board is alive
        ignored = sorted(coil for coil, (_, at) in self._ignored.items() if now - at < _DISTRUST)
        if ignored:
            self._fault = (
                f"{self._name} acknowledges but ignores writes to coils {ignored}: "
                "check that its relays are not set to follow its inputs"
            )
        else:
            self._reading, self._fault = ContactReading(now, made), None
