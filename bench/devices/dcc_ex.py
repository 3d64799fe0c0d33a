"""An emulated DCC-EX command station. Like the real one, it lets a locomotive run on when its throttle dies."""

import asyncio
import re
from collections import deque
from collections.abc import Callable
from typing import Self, cast

from bench.devices.serial_line import SerialLine

_BANNER = "<iDCC-EX V-5.4.0 / MEGA / STANDARD_MOTOR_SHIELD G-emulated>"
_MOST_CLIENTS = 8
_MOST_LOCOMOTIVES = 50
_LONGEST_COMMAND = 100
_FORWARD, _EMERGENCY = 0x80, 1
_COMMANDS_PER_DIAGNOSTIC = 7


class EmulatedDccEx:
    """It is up from the start. Opening its serial port resets it, as it does an Arduino Mega."""

    url: str
    _server: asyncio.Server

    def __init__(self, boot_time: float, resets_on_open: bool) -> None:
        self.boot_time = boot_time
        self.resets_on_open = resets_on_open
        self.turnouts: dict[int, bool] = {}  # thrown
        self.power = False  # of the main track
        self.silent = False  # connections stay up, and commands are lost
        self.disturbed_boots = 0
        self.commands: deque[str] = deque(maxlen=10_000)
        self.on_stop: Callable[[], None] = lambda: None  # an emergency stop has arrived, or power has gone
        self._programming_power = False
        self._sensors: dict[int, bool] = {}
        self._speed_bytes: dict[int, int] = {}
        self._count = 0
        self._loop = asyncio.get_running_loop()
        self._boot: asyncio.TimerHandle | None = None
        self._clients: set[_Client] = set()
        self._serial_commands = _Commands()
        self.line = _ResettingLine(self._receive_serial, self._opened)
        self.path = self.line.path

    @classmethod
    async def start(cls, host: str, port: int = 0, *, boot_time: float = 0.3, resets_on_open: bool = True) -> Self:
        station = cls(boot_time, resets_on_open)
        station._server = await asyncio.get_running_loop().create_server(lambda: _Client(station), host, port)
        station.url = f"socket://{host}:{station._server.sockets[0].getsockname()[1]}"
        return station

    @property
    def booting(self) -> bool:
        return self._boot is not None

    def throttle(self, cab: int) -> tuple[int, bool]:
        byte = self._speed_bytes.get(cab, _FORWARD)
        return max(0, byte % _FORWARD - 1) if self.power else 0, byte >= _FORWARD

    def stopped(self, cab: int) -> bool:
        return self._speed_bytes.get(cab, 0) % _FORWARD == _EMERGENCY

    def define_turnout(self, id: int) -> None:
        self.turnouts.setdefault(id, False)

    def define_sensor(self, id: int) -> None:
        self._sensors.setdefault(id, False)

    def set_sensor(self, id: int, active: bool) -> None:
        if self._sensors[id] != active:
            self._sensors[id] = active
            self.broadcast(self._sensor(id))

    def hand_throttle(self, text: str) -> None:
        """Commands from somebody else, such as `<!>`."""
        for command in _Commands().feed(text.encode()):
            self._execute(command)

    def broadcast(self, *messages: str) -> None:
        if not self.booting and not self.silent:
            self.line.write(_lines(*messages))
            for client in list(self._clients):
                client.tell(_lines(*messages))

    def disconnect(self) -> None:
        for client in list(self._clients):
            client.transport.abort()

    def reboot(self) -> None:
        """It keeps its definitions, as if stored with <E>, and comes up with track power off."""
        if self._boot is not None:
            self._boot.cancel()
        self._boot = self._loop.call_later(self.boot_time, self._booted)
        self._speed_bytes.clear()
        self._serial_commands = _Commands()
        self.disconnect()
        was_on, self.power, self._programming_power = self.power, False, False
        if was_on:
            self.on_stop()

    def close(self) -> None:
        if self._boot is not None:
            self._boot.cancel()
        self._server.close()
        self.disconnect()
        self.line.close()

    def _opened(self) -> None:
        if self.resets_on_open:
            self.reboot()

    def _booted(self) -> None:
        self._boot = None
        self.line.write(_lines("<* License GPLv3 fsf.org (c) dcc-ex.com *>", _BANNER, "<p0>", "<* LCD3:Ready *>"))

    def _receive_serial(self, data: bytes) -> None:
        if self.booting:
            self.disturbed_boots += 1
            self.reboot()
        else:
            self._serve(self._serial_commands.feed(data), self.line.write)

    def _serve(self, commands: list[str], reply: Callable[[bytes], None]) -> None:
        for command in () if self.silent else commands:
            self.commands.append(f"<{command}>")
            self._count += 1
            if self._count % _COMMANDS_PER_DIAGNOSTIC == 0:
                reply(_lines(f"<* PARSING:{command} *>"))
            if answer := self._execute(command):
                reply(_lines(*answer))

    def _execute(self, command: str) -> list[str]:
        """Returns what only the sender is told."""
        words = [int(word) if re.fullmatch(r"-?[0-9]+", word) else word for word in command[1:].split()]
        match [command[:1], *words]:
            case ["t", int(cab)]:
                return [self._locomotive(cab)]
            case ["t", int(cab), int(step), 0 | 1 as forward] if 1 <= cab <= 10239 and -1 <= step <= 126:
                self._set(cab, (_EMERGENCY if step < 0 else step and step + 1) + _FORWARD * forward)
            case ["!", *_]:  # before 5.5.56 a letter after it makes no difference
                for cab, byte in self._speed_bytes.items():
                    self._set(cab, byte & _FORWARD | _EMERGENCY)
            case ["0" | "1" as state, *tracks] if tracks in ([], ["MAIN"], ["PROG"]):
                self._switch_power(state == "1", main=tracks != ["PROG"], programming=tracks != ["MAIN"])
            case ["T", int(id), 0 | 1 as thrown] if id in self.turnouts:
                self.turnouts[id] = bool(thrown)
                self.broadcast(f"<H {id} {thrown}>")
            case ["T", int(id), "DCC", int(), int()] if 0 <= id <= 32767:
                self.define_turnout(id)
                return ["<O>"]
            case ["T", int(id)] if id in self.turnouts:
                del self.turnouts[id]
                return ["<O>"]
            case ["S", int(id), int(), 0 | 1] if 0 <= id <= 32767:
                self.define_sensor(id)
                return ["<O>"]
            case ["Q"]:
                return [self._sensor(id) for id in self._sensors]
            case ["s"]:
                turnouts = [f"<H {id} {thrown:d}>" for id, thrown in self.turnouts.items()]
                return [_BANNER, *self._power_report(), *turnouts, *map(self._sensor, self._sensors)]
            case ["#"]:
                return [f"<# {_MOST_LOCOMOTIVES}>"]
            case _:
                return ["<X>"]
        return []

    def _set(self, cab: int, byte: int) -> None:
        known = self._speed_bytes
        if known.get(cab) != byte and (cab in known or len(known) < _MOST_LOCOMOTIVES):
            known[cab] = byte
            self.broadcast(self._locomotive(cab))
        if byte % _FORWARD == _EMERGENCY:
            self.on_stop()

    def _switch_power(self, on: bool, main: bool, programming: bool) -> None:
        if programming:
            self._programming_power = on
        if main:
            self.power = on
        self.broadcast(*self._power_report())
        if main and not on:
            self.on_stop()

    def _power_report(self) -> list[str]:
        main, programming = self.power, self._programming_power
        both = [f"<p{main:d}>"] * (main == programming)
        return [f"<p{main:d} A>", f"<p{programming:d} B>", *both, *["<p1 MAIN>"] * main, *["<p1 PROG>"] * programming]

    def _locomotive(self, cab: int) -> str:
        if cab not in self._speed_bytes:
            return f"<l {cab} -1 128 0>"
        return f"<l {cab} {list(self._speed_bytes).index(cab)} {self._speed_bytes[cab]} 0>"

    def _sensor(self, id: int) -> str:
        return f"<{'Q' if self._sensors[id] else 'q'} {id}>"


def _lines(*messages: str) -> bytes:
    return "".join(f"{message}\n" for message in messages).encode("latin-1")


class _Commands:
    def __init__(self) -> None:
        self._rest = ""

    def feed(self, data: bytes) -> list[str]:
        *whole, rest = (self._rest + data.decode("latin-1")).split(">")
        self._rest = rest[rest.rfind("<") :][:_LONGEST_COMMAND] if "<" in rest else ""
        return [piece.rpartition("<")[2][:_LONGEST_COMMAND] for piece in whole if "<" in piece]


class _ResettingLine(SerialLine):
    """A pseudo-terminal has no DTR, so the coming of its first host stands for the edge."""

    def __init__(self, receive: Callable[[bytes], None], opened: Callable[[], None]) -> None:
        self._opened = opened
        super().__init__(receive)

    def _watch(self, master: int) -> None:
        first = self._timer is not None
        super()._watch(master)
        if first:
            self._opened()


class _Client(asyncio.Protocol):
    def __init__(self, station: EmulatedDccEx) -> None:
        self._station = station
        self._commands = _Commands()
        self._native: bool | None = None  # the first byte decides; anything but `<` means WiThrottle

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        station = self._station
        station._clients.add(self)
        if len(station._clients) > _MOST_CLIENTS or station.booting or not station._server.is_serving():
            self.transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._station._clients.discard(self)

    def pause_writing(self) -> None:
        self.transport.abort()  # a client that never reads

    def data_received(self, data: bytes) -> None:
        if self._native is None:
            self._native = data.startswith(b"<")
        if self._native:
            self._station._serve(self._commands.feed(data), self.tell)

    def tell(self, data: bytes) -> None:
        if self._native and not self.transport.is_closing():
            self.transport.write(data)
