"""The wires between a train in the world and its controller's vehicle, emulated or real."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, cast

import msgspec
from msgspec.structs import replace

from bench.devices.can_vehicle import EmulatedCanVehicle
from bench.devices.dcc_ex import EmulatedDccEx
from bench.devices.gpio_vehicle import EmulatedGpioVehicle
from bench.live.tables import Tables, as_table
from bench.rig_file import TrainRigTable
from bench.world.train import METRES_PER_PULSE, Train
from hw.settings.gpio import GpioVehicleSettings
from hw.speed_table import write_speed_table
from onboard.config import OnboardConfig
from railway.events import Event
from railway.signals import AtoState, VehicleDemand
from railway.units import KMH

_DISPLAY_LIFE = 0.5
_COUNTS_KEPT, _CATCH_UP, _CLOSE_ENOUGH = 6, 0.5, 0.1
_CAB = 3
_CALIBRATED_STEPS = (3, 8, 16, 30, 50, 80, 126)
_CALIBRATION_ERROR = 0.1
_PINS: dict[str, Any] = {
    "permit_a": 17,
    "permit_b": 27,
    "brake_readback": 22,
    "service_release": 23,
    "traction_enable": 24,
    "tachometer": 25,
    "direction": 16,
    "stop_button": 12,
    "stop_circuit": 13,
    "integrity": 26,
    "traction": 4,
    "buttons": {"start": 5, "acknowledge": 6, "on_sight": 18, "shunt": 19, "change_ends": 20, "end": 21},
}


class VehicleRig(ABC):
    tables: Tables

    def __init__(self, train: Train) -> None:
        self.environment: dict[str, str] = {}
        self.braked_at: float | None = None  # when the brake last came on, by the monotonic clock
        self._train = train
        self._display: VehicleDemand | None = None
        self._display_at = -math.inf

    @property
    def ready(self) -> bool:
        if self._train.script.ato and self._train.ato == "off":
            return False  # its process is still loading
        return self._train.permitted and self._display is not None and not self._display.emergency_brake

    def trace(self, at: float, event: Event) -> None:
        """The controller's log stands in for the display of a vehicle that has no wire for one."""
        values = [event[key] for key in VehicleDemand.__struct_fields__]
        self._display, self._display_at = msgspec.convert(values, VehicleDemand), at
        self._train.ato = cast(AtoState, event.get("ato", "off"))

    @abstractmethod
    def listen(self) -> None: ...

    def speak(self) -> None:  # noqa: B027 - only emulated sensors have anything to say
        """Every 20 ms."""

    def _shown(self) -> VehicleDemand | None:
        return self._display if time.monotonic() - self._display_at <= _DISPLAY_LIFE else None

    def _permit(self, permitted: bool) -> None:
        if self._train.permitted and not permitted:
            self.braked_at = time.monotonic()
        self._train.permitted = permitted


class Wired(VehicleRig):
    """The world's physics and driver, behind a vehicle unit on CAN or the board's own pins."""

    def __init__(self, train: Train, kind: str, stack: ExitStack) -> None:
        super().__init__(train)
        self.device: EmulatedCanVehicle | EmulatedGpioVehicle
        if kind == "can":
            self.device = EmulatedCanVehicle()
            ports = {
                key: self.device.ports[n] for key, n in (("channel", "io"), ("channel_a", "A"), ("channel_b", "B"))
            }
            vehicle = {"driver": "can", "interface": "slcan", **ports}
        else:
            settings = GpioVehicleSettings(library="gpiod" if kind == "gpio" else "rpi-gpio", **_PINS)
            self.device = EmulatedGpioVehicle(settings)
            self.environment, vehicle = self.device.environment, as_table(settings)
        stack.enter_context(closing(self.device))
        self.device.on_withdraw = self._look
        self._on_can = kind == "can"
        odometry = {"metres_per_pulse": METRES_PER_PULSE, "accelerometer": self._on_can}
        self.tables = {"vehicle": vehicle, "odometry": odometry}

    def listen(self) -> None:
        self.device.drain()
        self._look()
        demand = self.device.demand(time.monotonic())
        if demand and not self._on_can and (shown := self._shown()):
            demand = replace(shown, service_brake=demand.service_brake, traction_cut=demand.traction_cut)
        elif self._on_can:
            self._display = demand
        else:
            demand = None
        self._train.demand = demand
        if self._train.script.ato and isinstance(self.device, EmulatedCanVehicle):
            self._obey(self.device.lever(time.monotonic()))

    def speak(self) -> None:
        self.device.publish(self._train.reading(0.0))

    def _obey(self, lever: float | None) -> None:
        """The Drive frame. Nobody holds the vehicle's own handle, which is left at full brake."""
        train, lever = self._train, -1.0 if lever is None else lever
        train.throttle, train.lever = max(0.0, lever), max(0.0, -lever)
        if self._shown() is None:
            train.ato = "off"

    def _look(self) -> None:
        self._permit(self.device.permits(time.monotonic()))


class Model(VehicleRig):
    """A locomotive with no momentum, which runs at its last speed step whatever becomes of the controller."""

    def __init__(self, train: Train, station: EmulatedDccEx, serial: bool, speeds: Path) -> None:
        super().__init__(train)
        self.device = station
        station.on_stop = lambda *_: self.listen()
        write_speed_table(speeds, [(step, _nominal(step)) for step in _CALIBRATED_STEPS], _CALIBRATION_ERROR)
        port = station.path if serial else station.url
        self.tables = {
            "vehicle": {"driver": "dcc-ex", "port": port, "cab": _CAB, "speeds": str(speeds)},
            "driving": {"unattended": True, "depart": max(1.0, train.script.depart), "dwell": train.script.dwell},
        }

    def listen(self) -> None:
        step, forward = self.device.throttle(_CAB)
        self._train.imposed = _nominal(step) * self._train.wear * (1 if forward else -1)
        self._train.demand = self._shown()
        self._permit(not self.device.stopped(_CAB))


class Followed(VehicleRig):
    """A real vehicle on a stand. The train in the world moves as far as its controller counts."""

    def __init__(self, train: Train, config: OnboardConfig) -> None:
        super().__init__(train)
        self.tables = real_vehicle(config)
        self._counts: deque[tuple[float, float]] = deque(maxlen=_COUNTS_KEPT)  # when, and how far
        self._goal = train.end_a

    def trace(self, at: float, event: Event) -> None:
        if at - self._display_at > _DISPLAY_LIFE:  # a restarted controller counts afresh
            self._counts.clear()
        counted = float(event["counted"])
        self._goal += counted - self._counts[-1][1] if self._counts else 0.0
        self._counts.append((at, counted))
        super().trace(at, event)

    def listen(self) -> None:
        """The count comes in steps, so run at its mean speed and close any gap gently."""
        shown, speed, gap = self._shown(), 0.0, self._goal - self._train.end_a
        if shown and len(self._counts) > 1:
            (then, before), (at, counted) = self._counts[0], self._counts[-1]
            speed = (counted - before) / (at - then)
            gap += speed * (time.monotonic() - at)
        self._train.imposed = speed + gap / _CATCH_UP if speed or abs(gap) > _CLOSE_ENOUGH else 0.0
        self._train.demand = shown
        self._permit(shown is not None and not shown.emergency_brake)


def real_vehicle(config: OnboardConfig) -> Tables:
    settings, vehicle = config.plan.settings, as_table(config.vehicle)
    odometry: Tables = {"fixed_error": settings.bound.fixed, "relative_error": settings.bound.relative}
    if config.speeds_file:
        vehicle["speeds"] = str(config.speeds_file.resolve())
        return {"vehicle": vehicle, "odometry": odometry, "driving": as_table(config.driving) | {"unattended": True}}
    odometry |= {key: getattr(settings, key) for key in ("metres_per_pulse", "accelerometer", "silent_after")}
    return {"vehicle": vehicle, "odometry": odometry}


async def vehicle_rig(train: Train, rig: TrainRigTable, address: str, speeds: Path, stack: ExitStack) -> VehicleRig:
    if not rig.vehicle.startswith("dcc"):
        return Wired(train, rig.vehicle, stack)
    station = stack.enter_context(closing(await EmulatedDccEx.start(address)))
    return Model(train, station, rig.vehicle == "dcc-ex-serial", speeds)


def _nominal(step: int) -> float:
    """Like a real decoder's curve, it has a dead band and is not straight."""
    return float(130 * KMH * (max(0, step - 2) / 124) ** 1.2)
