"""A vehicle unit on CAN."""

from typing import Literal

from hw.settings.reader import SerialPort
from railway.files import Table


class CanSettings(Table, kw_only=True, tag_field="driver", tag="can"):
    interface: Literal["socketcan", "slcan"]
    channel: SerialPort
    channel_a: SerialPort | None = None
    channel_b: SerialPort | None = None
    bitrate: Literal[125_000, 250_000, 500_000, 1_000_000] = 250_000

    def channel_of(self, name: str) -> str:
        return (self.channel_a if name == "A" else self.channel_b) or self.channel
