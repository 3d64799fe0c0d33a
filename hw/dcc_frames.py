"""The text that a DCC-EX command station speaks."""

import re
from typing import NamedTuple

PING = b"<#>"
STATUS = b"<s>"
SENSORS = b"<Q>"
POWER_ON = b"<1 MAIN>"
BANNER = "iDCC-EX"

_LONGEST = 512
# A diagnostic may quote a message, so it is skipped whole. One that lost its end gives way to the next line's `<`.
_PIECE = re.compile(rb"<\*.*?(?:\*>|\n(?=<))|<(?P<body>[^<>]*)>|(?P<unfinished><\*.*|<[^<>]*)\Z", re.DOTALL)


class Setting(NamedTuple):
    """What the station sends to a locomotive."""

    step: int
    forward: bool
    emergency: bool = False

    def command(self, cab: int) -> bytes:
        return b"<t %d %d %d>" % (cab, -1 if self.emergency else self.step, self.forward)


def emergency_stop(cab: int, forward: bool) -> bytes:
    return Setting(0, forward, emergency=True).command(cab)


def query(cab: int) -> bytes:
    return b"<t %d>" % cab


def number(word: str) -> int | None:
    return int(word) if re.fullmatch(r"[0-9]{1,5}", word) else None


def setting_of(cab: int, words: list[str]) -> Setting | None:
    """From `<l cab slot speedByte functions>`; None for any other message."""
    if len(words) != 5 or words[:2] != ["l", str(cab)] or (byte := number(words[3])) is None or byte > 255:
        return None
    code = byte & 0x7F
    return Setting(max(0, code - 1), byte > 0x7F, emergency=code == 1)


class PowerWatch:
    """A power report has a line for each output, then summaries. With only PROG on, none of them names MAIN."""

    def __init__(self) -> None:
        self._last: list[str] = []
        self._unnamed = False

    def take(self, words: list[str]) -> bool | None:
        """Whether the main track has power, if this message settles it. A ping's answer ends a report."""
        last, self._last = self._last, words
        match words:
            case ["p1"] | ["p1", "MAIN" | "JOIN"] | ["p0"] | ["p0", "MAIN"]:
                self._unnamed = False
                return words[0] == "p1"
            case ["p1", "PROG"] if last == ["p1", "MAIN"]:
                pass
            case ["p0" | "p1", _]:
                self._unnamed = True
            case ["#", *_] if self._unnamed:
                self._unnamed = False
                return False
        return None


class MessageDecoder:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[list[str]]:
        """The words of each message that `data` completes."""
        text, self._rest, messages = self._rest + data, b"", []
        for piece in _PIECE.finditer(text):
            if piece["unfinished"] and len(piece[0]) <= _LONGEST:
                self._rest = piece[0]
            elif words := (piece["body"] or b"").decode("ascii", "replace").split():
                messages.append(words)
        return messages
