"""Relay and input boards on Modbus."""

from typing import Annotated, Literal

from msgspec import Meta

from hw.settings.reader import Baud, Direction, SerialPort
from railway.board import Port
from railway.files import Table

RTU_REPLY_TIME = 0.25  # beside the frames' time on the wire; a lost frame then stays within the watchdog relay's time


class ModbusSettings(Table, kw_only=True):
    unit: Annotated[int, Meta(ge=0, le=255)] = 1
    board: Literal["coils", "r421a08"] = "coils"


class ModbusTcpSettings(ModbusSettings, kw_only=True, tag_field="driver", tag="modbus-tcp"):
    host: Annotated[str, Meta(min_length=1, max_length=253)]
    port: Port = 502


class ModbusRtuSettings(ModbusSettings, kw_only=True, tag_field="driver", tag="modbus-rtu"):
    port: SerialPort
    baud: Baud = 9600
    parity: Literal["none", "even", "odd"] = "none"
    echo: bool = False  # the adapter returns what it sends
    direction: Direction = "adapter"
