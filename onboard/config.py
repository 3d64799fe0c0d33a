"""Reading and checking a train's configuration."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from hw.tag_frames import PROTOCOLS
from onboard.vital.cycle import Settings, TrainPlan
from railway.board import FORMAT, Board, BoardFile, load_board, require_peers
from railway.files import PLAIN, Document, Name, Table, read_toml, suggest
from railway.journey import Facing
from railway.line import Line, tag_code
from railway.line_file import CENTRE
from railway.route import ErrorBound
from railway.stock import StockSettings, resolve_stock
from railway.train_setup import MOST_CALLS, plan_or_explain
from railway.units import KMH

_Device = Annotated[str, Meta(min_length=1, max_length=1000, pattern=PLAIN)]
_Offset = Annotated[float, Meta(ge=0, le=5000)]


class _Onboard(Table):
    id: Name


class _Journey(Table):
    start: Name
    calls: Annotated[list[Name], Meta(min_length=1, max_length=MOST_CALLS)]
    facing: Facing | None = None


class Reader(Table):
    port: _Device
    protocol: str = "id12"
    baud: Annotated[int, Meta(ge=300, le=4_000_000)] = 9600
    offset: _Offset = 0.0
    offset_reversed: _Offset | None = None


class VehicleBus(Table):
    interface: Literal["socketcan", "slcan"]
    channel: _Device
    channel_a: _Device | None = None
    channel_b: _Device | None = None
    bitrate: Literal[125_000, 250_000, 500_000, 1_000_000] = 250_000

    def channel_of(self, name: str) -> str:
        return (self.channel_a if name == "A" else self.channel_b) or self.channel


class _Odometry(Table):
    metres_per_pulse: Annotated[float, Meta(ge=0.001, le=0.1)]
    accelerometer: bool = True
    fixed_error: Annotated[float, Meta(ge=1, le=20)] = 5.0
    relative_error: Annotated[float, Meta(ge=0.01, le=0.25)] = 0.05
    silent_after: Annotated[float, Meta(ge=1, le=10)] = 3.0


class _Limits(Table):
    unconfirmed_speed: Annotated[float, Meta(ge=5, le=40)] = 25.0
    on_sight_speed: Annotated[float, Meta(ge=5, le=40)] = 30.0
    walking_speed: Annotated[float, Meta(ge=3, le=10)] = 5.0
    shunting_speed: Annotated[float, Meta(ge=5, le=30)] = 25.0
    shunting_range: Annotated[float, Meta(ge=0, le=500)] = 100.0
    rollback: Annotated[float, Meta(ge=0.5, le=5)] = 2.0


class _OnboardFile(BoardFile, kw_only=True):
    onboard: _Onboard
    journey: _Journey
    reader: Reader
    vehicle: VehicleBus
    odometry: _Odometry
    train: StockSettings = field(default_factory=StockSettings)
    limits: _Limits = field(default_factory=_Limits)


@dataclass(frozen=True)
class OnboardConfig:
    path: Path
    board: Board
    plan: TrainPlan
    reader: Reader
    vehicle: VehicleBus

    @property
    def state_file(self) -> Path:
        return self.board.state / "place.state"


def load_config(path: Path) -> OnboardConfig:
    document = read_toml(path)
    document.require_format(FORMAT)
    if "onboard" not in document.raw:
        raise document.error((), "not a train's configuration: it has no [onboard] table")
    file = document.convert(_OnboardFile)
    board = load_board(document, file, file.onboard.id)
    if board.name in (*board.line.controllers, CENTRE):
        raise document.error(("onboard", "id"), "a controller of the line, or the control centre, has this id")
    _check_devices(document, file, board.line)
    stock, settings = resolve_stock(document, ("train",), file.train), _settings(file)
    way = (file.journey.start, file.journey.calls, file.journey.facing)
    offsets = _reader_offsets(document, file.reader, stock.length)
    _, routes = plan_or_explain(document, (("train",), ("journey",)), board.line, stock, way, settings.bound, offsets)
    require_peers(document, board, (passage.controller for route in routes for passage in route.passages))
    plan = TrainPlan(board.name, board.line, stock, routes, board.keys, board.addresses, settings)
    return OnboardConfig(path, board, plan, file.reader, file.vehicle)


def _check_devices(document: Document, file: _OnboardFile, line: Line) -> None:
    if (protocol := file.reader.protocol) not in PROTOCOLS:
        raise document.error(("reader", "protocol"), f'"{protocol}" is not known' + suggest(protocol, PROTOCOLS))
    if protocol == "id12":
        for tag in line.tags:
            if not re.fullmatch(r"[0-9A-F]{10}", tag_code(tag.id)):
                cause = f'an id12 reader gives 10 hexadecimal digits, so it can never read the line\'s tag "{tag.id}"'
                raise document.error(("reader", "protocol"), cause)
    bus = file.vehicle
    if bus.interface == "slcan" and len({bus.channel, bus.channel_of("A"), bus.channel_of("B")}) < 3:
        cause = "a serial adapter serves one process, so channel, channel_a and channel_b must be three ports"
        raise document.error(("vehicle", "channel"), cause)


def _reader_offsets(document: Document, reader: Reader, length: float) -> tuple[float, float]:
    """With one reader, changing ends puts it as far from the rear as it was from the front."""
    other = length - reader.offset if reader.offset_reversed is None else reader.offset_reversed
    for key, offset in (("offset", reader.offset), ("offset_reversed", other)):
        if offset > length:
            raise document.error(("reader", key), f"{offset:g} m is more than the train's length, {length:g} m")
    return reader.offset, other


def _settings(file: _OnboardFile) -> Settings:
    odometry, limits = file.odometry, file.limits
    return Settings(
        metres_per_pulse=odometry.metres_per_pulse,
        accelerometer=odometry.accelerometer,
        silent_after=odometry.silent_after,
        bound=ErrorBound(odometry.fixed_error, odometry.relative_error),
        unconfirmed_speed=limits.unconfirmed_speed * KMH,
        on_sight_speed=limits.on_sight_speed * KMH,
        walking_speed=limits.walking_speed * KMH,
        shunting_speed=limits.shunting_speed * KMH,
        shunting_range=limits.shunting_range,
        rollback=limits.rollback,
    )
