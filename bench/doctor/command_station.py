"""A DCC-EX command station, asked only for its status. Track power is never switched."""

import re
import time
from collections.abc import Collection, Generator, Set
from contextlib import ExitStack

import serial

from bench.doctor.findings import Finding, Findings, driver_failed, failed, ok, say
from bench.doctor.host import Host
from bench.doctor.ports import check_port, is_url
from bench.doctor.waiting import ANSWER_TIME
from hw.dcc_frames import BANNER, PING, SENSORS, STATUS, MessageDecoder, number
from hw.dcc_port import BOOT_TIME, explain, open_port, receive, transmit

_SUBJECT = "command station"
_BAUD, _OTHER_BAUDS = 115_200, (9600, 19200, 38400, 57600, 230_400)
_GUESS_TIME = 0.3
_OLDEST = (4, 1, 1)  # the first that tells a locomotive's speed when asked
_MOST_MESSAGES = 10_000


def check_station(
    host: Host, port: str, turnouts: Collection[int] = (), sensors: Set[int] = frozenset(), throttle: bool = False
) -> Generator[Finding, None, frozenset[int] | None]:
    """Ends with the active sensors, so that nobody need open the port, and restart the station, again."""
    if not (yield from check_port(host, _SUBJECT, port)):
        return None
    try:
        messages, baud = _find(port)
    except Exception as error:  # pyserial lets termios.error, ValueError and others through beside its own
        yield driver_failed(_SUBJECT, explain(port, error).removeprefix(f"{_SUBJECT} "))
        return None
    if not messages:
        yield failed(_SUBJECT, f"no answer from {port}", "check its power, and that it is the one that runs DCC-EX")
        return None
    if baud != _BAUD:
        yield failed(_SUBJECT, f"{port} answers at {baud} baud", f"set the station's serial port back to {_BAUD}")
        return None
    yield from _version(port, messages, throttle)
    states = {number(words[1]): words[0] == "Q" for words in messages if len(words) == 2 and words[0] in ("Q", "q")}
    defined = {number(words[1]) for words in messages if len(words) > 2 and words[0] == "H"}
    for n in sorted(set(turnouts) - defined):
        yield failed(_SUBJECT, f"it has no turnout {n}", f"send it <T {n} DCC address subaddress>, then <E> to store")
    for n in (missing := sorted(n for n in sensors if n not in states)):
        yield failed(_SUBJECT, f"it has no sensor {n}", f"send it <S {n} pin 1>, then <E> to store")
    return None if missing else frozenset(n for n in sensors if states[n])


def _version(port: str, messages: list[list[str]], throttle: bool) -> Findings:
    banner = next(" ".join(words) for words in messages if words[0] == BANNER)
    version = re.search(r"V-((\d{1,4})\.(\d{1,4})\.(\d{1,4}))", banner)
    if throttle and version and tuple(map(int, version.groups()[1:])) < _OLDEST:
        yield failed(_SUBJECT, f"DCC-EX {version[1]} cannot report a locomotive", "update it to 4.1.1 or later")
    else:
        yield ok(_SUBJECT, f"DCC-EX{f' {version[1]}' if version else ''} answers on {port}")


def _find(port: str) -> tuple[list[list[str]], int]:
    with ExitStack() as stack:
        if is_url(port):
            return _status(stack.enter_context(open_port(port)), ANSWER_TIME), _BAUD
        line = stack.enter_context(serial.Serial(port, _BAUD, timeout=0, exclusive=True))
        say(f"Opening its port restarts most command stations; waiting up to {BOOT_TIME:g} s for it.")
        _listen(line.fileno(), BANNER, BOOT_TIME)  # writing meanwhile could keep it rebooting
        for baud in (_BAUD, *_OTHER_BAUDS):
            line.baudrate = baud
            if messages := _status(line.fileno(), ANSWER_TIME if baud == _BAUD else _GUESS_TIME):
                return messages, baud
    return [], _BAUD


def _status(descriptor: int, seconds: float) -> list[list[str]]:
    transmit(descriptor, STATUS + SENSORS + PING)
    messages = _listen(descriptor, "#", seconds)
    return messages if any(words[0] == BANNER for words in messages) else []


def _listen(descriptor: int, last: str, seconds: float) -> list[list[str]]:
    decoder, messages, deadline = MessageDecoder(), list[list[str]](), time.monotonic() + seconds
    while time.monotonic() < deadline and len(messages) < _MOST_MESSAGES:
        messages += (news := decoder.feed(receive(descriptor, 0.05)))
        if any(words[0] == last for words in news):
            break
    return messages
