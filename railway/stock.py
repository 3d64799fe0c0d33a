"""A train's data: a default railcar, or a railtoolkit rolling-stock file, with a file's overrides."""

import difflib
import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Annotated, Literal

from msgspec import Meta, Struct

from railway.files import Document, Place, Table, read_yaml, suggest
from railway.units import GRAVITY, KMH, PER_MILLE

_TONNE = 1000.0
_HEADWIND = 15 * KMH
_REFERENCE_SPEED = 100 * KMH

_LONGEST = 5000
_WEAKEST_BRAKE = 0.05
_MOST_ACCELERATION = 10.0

_Length = Annotated[float, Meta(ge=1, le=_LONGEST)]
_Speed = Annotated[float, Meta(ge=1, le=500)]
_Rate = Annotated[float, Meta(ge=_WEAKEST_BRAKE, le=10)]
_Mass = Annotated[float, Meta(ge=0, le=1e5)]
_Coefficient = Annotated[float, Meta(ge=0, le=1000)]


@dataclass(frozen=True)
class Stock:
    length: float
    max_speed: float
    service_braking: float
    emergency_braking: float
    brake_delay: float  # a brake that builds up gradually acts like one that comes on fully after this long
    mass: float
    rotation: float  # turning parts make the train this much harder to accelerate
    effort: tuple[tuple[float, float], ...]  # speed, newtons
    drag: tuple[float, float, float]  # newtons at rest, per m/s and per (m/s) squared

    def traction(self, speed: float) -> float:
        """The acceleration that full power gives, before resistance."""
        effort = self.effort
        n = bisect_right(effort, (speed, math.inf))
        if 0 < n < len(effort):
            (v0, f0), (v1, f1) = effort[n - 1], effort[n]
            force = f0 + (f1 - f0) * (speed - v0) / (v1 - v0)
        else:
            force = effort[max(0, n - 1)][1]
        return force / (self.mass * self.rotation)

    def resistance(self, speed: float) -> float:
        return (self.drag[0] + speed * (self.drag[1] + speed * self.drag[2])) / (self.mass * self.rotation)

    @property
    def max_acceleration(self) -> float:
        return max([force for _, force in self.effort]) / (self.mass * self.rotation)


RAILCAR = Stock(
    length=40.0,
    max_speed=100 * KMH,
    service_braking=0.6,
    emergency_braking=1.0,
    brake_delay=1.5,
    mass=70 * _TONNE,
    rotation=1.08,
    effort=tuple((float(v), min(70e3, 560e3 / max(v, 1))) for v in range(0, 141, 2)),
    drag=(1500.0, 25.0, 3.0),
)


class StockSettings(Table, kw_only=True):
    """The keys that describe a train, in a scenario and on a board."""

    stock: str | None = None
    length: _Length | None = None
    max_speed: _Speed | None = None
    service_braking: _Rate | None = None
    emergency_braking: _Rate | None = None
    brake_delay: Annotated[float, Meta(ge=0, le=30)] | None = None


def resolve_stock(document: Document, place: Place, given: StockSettings) -> Stock:
    base = RAILCAR if given.stock is None else load_stock(document.existing((*place, "stock"), given.stock))
    # Of the two rates, the one left at its default gives way.
    emergency = given.emergency_braking or max(base.emergency_braking, given.service_braking or 0)
    service = given.service_braking or min(base.service_braking, emergency)
    if service > emergency:
        cause = f"{service:g} is more than emergency_braking, {emergency:g}"
        raise document.error((*place, "service_braking"), cause)
    return replace(
        base,
        length=given.length or base.length,
        max_speed=given.max_speed * KMH if given.max_speed else base.max_speed,
        service_braking=service,
        emergency_braking=emergency,
        brake_delay=base.brake_delay if given.brake_delay is None else given.brake_delay,
    )


class _Vehicle(Struct):
    """The format is not ours, so keys that we do not use are let through, unless they look like a slip."""

    id: str | int
    vehicle_type: Literal["freight", "passenger", "traction unit", "multiple unit"]
    length: _Length
    mass: Annotated[float, Meta(ge=0.001, le=1e5)]
    load_limit: _Mass = 0.0
    mass_traction: _Mass | None = None
    speed_limit: _Speed | None = None
    a_braking: Annotated[float, Meta(ge=-10, le=10)] | None = None
    rotation_mass: Annotated[float, Meta(ge=1, le=2)] | None = None
    base_resistance: _Coefficient = 0.0
    rolling_resistance: _Coefficient = 0.0
    air_resistance: _Coefficient = 0.0
    tractive_effort: tuple[tuple[Annotated[float, Meta(ge=0, le=1000)], Annotated[float, Meta(ge=0, le=1e8)]], ...] = ()

    @property
    def powered(self) -> bool:
        return self.vehicle_type in ("traction unit", "multiple unit")


class _Train(Struct):
    formation: Annotated[list[str | int], Meta(min_length=1, max_length=1000)]


class _StockFile(Struct):
    vehicles: Annotated[list[_Vehicle], Meta(min_length=1)]
    trains: tuple[_Train, ...] = ()


def load_stock(path: Path) -> Stock:
    """The first train of the file, or its one vehicle if it lists no train."""
    document = read_yaml(path)
    file = document.convert(_StockFile, strict=False)
    _check_vehicles(document, file.vehicles)
    vehicles = _formation(document, file)
    place: Place = ("trains", 0, "formation") if file.trains else ("vehicles", 0)
    engines = [vehicle for vehicle in vehicles if vehicle.powered]
    if not any(force for engine in engines for _, force in engine.tractive_effort):
        raise document.error(place, "no vehicle is powered and has a tractive_effort")
    freight = any(vehicle.vehicle_type == "freight" for vehicle in vehicles)
    stated = [abs(engine.a_braking) for engine in engines if engine.a_braking]
    service = min(stated, default=0.225 if freight else 0.375)
    turning = sum((v.rotation_mass or (1.09 if v.powered else 1.06)) * v.mass for v in vehicles)
    stock = Stock(
        length=round(sum(vehicle.length for vehicle in vehicles), 6),
        max_speed=min((v.speed_limit * KMH for v in vehicles if v.speed_limit), default=RAILCAR.max_speed),
        service_braking=service,
        emergency_braking=max(service, RAILCAR.emergency_braking),
        brake_delay=RAILCAR.brake_delay,
        mass=sum(vehicle.mass + vehicle.load_limit for vehicle in vehicles) * _TONNE,
        rotation=turning / sum(vehicle.mass for vehicle in vehicles),
        effort=_effort(engines),
        drag=_drag(vehicles),
    )
    if stock.length > _LONGEST:
        raise document.error(place, f"the train is {stock.length:g} m long, and the most is {_LONGEST}")
    if stock.max_acceleration > _MOST_ACCELERATION:
        cause = f"the train would accelerate at {stock.max_acceleration:.3g} m/s2"
        raise document.error(place, f"{cause}; mass is in tonnes and tractive_effort in newtons")
    return stock


def _check_vehicles(document: Document, vehicles: list[_Vehicle]) -> None:
    ids = set()
    for n, (vehicle, raw) in enumerate(zip(vehicles, document.raw["vehicles"], strict=True)):
        # A misspelt speed_limit or a_braking would give a train that is faster, or brakes better, than the real one.
        absent = [key for key in vehicle.__struct_fields__ if key not in raw]
        for key in raw:
            if key not in vehicle.__struct_fields__ and (
                meant := difflib.get_close_matches(key.lower(), absent, 1, 0.88)
            ):
                raise document.error(("vehicles", n, key), "unknown key" + suggest(key, meant))
        if str(vehicle.id) in ids:
            raise document.error(("vehicles", n, "id"), "another vehicle has the same id")
        ids.add(str(vehicle.id))
        if vehicle.a_braking and abs(vehicle.a_braking) < _WEAKEST_BRAKE:
            raise document.error(("vehicles", n, "a_braking"), f"a brake gives at least {_WEAKEST_BRAKE} m/s2")
        if len(dict(vehicle.tractive_effort)) < len(set(vehicle.tractive_effort)):
            raise document.error(("vehicles", n, "tractive_effort"), "one speed has two different forces")


def _formation(document: Document, file: _StockFile) -> list[_Vehicle]:
    if not file.trains:
        if len(file.vehicles) > 1:
            raise document.error(("trains",), "missing; with several vehicles, a formation must list them")
        return file.vehicles
    known = {str(vehicle.id): vehicle for vehicle in file.vehicles}
    names = [str(name) for name in file.trains[0].formation]
    for n, name in enumerate(names):
        if name not in known:
            cause = f'there is no vehicle "{name}"' + suggest(name, known)
            raise document.error(("trains", 0, "formation", n), cause)
    return [known[name] for name in names]


def _effort(engines: list[_Vehicle]) -> tuple[tuple[float, float], ...]:
    tables = [tuple(sorted(dict(engine.tractive_effort).items())) for engine in engines]
    # A train of one kilogram turns `traction` into a plain interpolation of force.
    units = [replace(RAILCAR, effort=table, mass=1.0, rotation=1.0) for table in tables if table]
    speeds = sorted({speed for table in tables for speed, _ in table})
    return tuple((speed * KMH, sum(unit.traction(speed) for unit in units)) for speed in speeds)


def _drag(vehicles: list[_Vehicle]) -> tuple[float, float, float]:
    """Each group's resistance formula, multiplied out. Masses are in tonnes until the end."""
    constant = linear = into_wind = still_air = 0.0
    for engine in (vehicle for vehicle in vehicles if vehicle.powered):
        driven = engine.mass if engine.mass_traction is None else min(engine.mass, engine.mass_traction)
        constant += engine.base_resistance * driven + engine.rolling_resistance * (engine.mass - driven)
        into_wind += engine.air_resistance * engine.mass
    for kind in ("passenger", "freight"):
        if not (group := [vehicle for vehicle in vehicles if vehicle.vehicle_type == kind]):
            continue
        mass = sum(vehicle.mass + vehicle.load_limit for vehicle in group)
        constant += mass * fmean(vehicle.base_resistance for vehicle in group)
        air = mass * fmean(vehicle.air_resistance for vehicle in group)
        if kind == "freight":
            still_air += air
        else:
            into_wind += air
            linear += mass * fmean(vehicle.rolling_resistance for vehicle in group) / _REFERENCE_SPEED
    wind = into_wind / _REFERENCE_SPEED**2
    weight = GRAVITY * PER_MILLE * _TONNE
    return (
        weight * (constant + wind * _HEADWIND**2),
        weight * (linear + 2 * wind * _HEADWIND),
        weight * (wind + still_air / _REFERENCE_SPEED**2),
    )
