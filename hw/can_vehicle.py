"""The vehicle's sensors and desk, over CAN."""

import threading
import time

from hw.can_database import decode, encode, frame_id, span, to_steps
from hw.can_frames import Frame
from hw.can_link import CanLink
from railway.signals import VehicleDemand, VehicleReading

_SILENT = 0.5
_HEARD = {frame_id("Odometry"), frame_id("Status")}
_PULSES, _CLOCK, _GAINED = (span("Odometry", signal) for signal in ("Pulses", "Clock", "Gained"))


def _unwrap(raw: int, modulus: int, near: int) -> int:
    """The total nearest to `near` that wraps to `raw`."""
    return near + (raw - near + modulus // 2) % modulus - modulus // 2


class CanVehicle:
    def __init__(self, interface: str, channel: str, bitrate: int) -> None:
        self._channel = channel
        self._lock = threading.Lock()
        self._newest: dict[str, dict[str, int]] = {}
        self._arrived: dict[str, float] = {}
        self._pulses = self._clock = self._gained = 0
        # Presses since the last `read`, which may be over before the next.
        self._pressed = self._stop_pressed = 0
        self._counter = 0
        self._link = CanLink(interface, channel, bitrate, frame_id("Demand"), self._receive)

    @property
    def fault(self) -> str | None:
        if (fault := self._link.fault) is not None:
            return fault
        with self._lock:
            at = self._at()
        if at is None or time.monotonic() - at > _SILENT:
            return f"the vehicle is silent on CAN {self._channel}: check its power, wiring and bit rate"
        return None

    def read(self) -> VehicleReading | None:
        with self._lock:
            if (at := self._at()) is None:
                return None
            status = self._newest["Status"]
            reading = VehicleReading(
                at=at,
                clock=self._clock / 1000,
                pulses=self._pulses,
                gained=self._gained / 1000 if self._newest["Odometry"]["GainedFitted"] else None,
                traction=bool(status["Traction"]),
                brake_applied=bool(status["BrakeApplied"]),
                stop_button=bool(status["StopButton"] | self._stop_pressed),
                stop_circuit_ok=bool(status["StopCircuitOk"]),
                integrity=bool(status["Integrity"]),
                buttons=status["Buttons"] | self._pressed,
            )
            self._pressed = self._stop_pressed = 0
            return reading

    def write(self, demand: VehicleDemand) -> None:
        values = {
            "Counter": self._counter,
            "ServiceBrake": demand.service_brake,
            "TractionCut": demand.traction_cut,
            "Warning": demand.warning,
            "EndBLeads": demand.end_b_leads,
            "Mode": demand.mode,
            "Permitted": to_steps("Demand", "Permitted", demand.permitted),
            "TargetSpeed": to_steps("Demand", "TargetSpeed", demand.target_speed),
            "TargetDistance": to_steps("Demand", "TargetDistance", demand.target_distance),
        }
        self._counter += self._link.send(encode("Demand", values))

    def close(self) -> None:
        self._link.close()

    def _at(self) -> float | None:
        return min(self._arrived.values()) if len(self._arrived) == len(_HEARD) else None

    def _receive(self, at: float, frames: list[Frame]) -> None:
        with self._lock:
            for frame in frames:
                if frame.id in _HEARD and (decoded := decode(frame)) is not None:
                    self._accept(at, *decoded)

    def _accept(self, at: float, name: str, values: dict[str, int]) -> None:
        if name in self._newest and values["Counter"] == self._newest[name]["Counter"]:
            return
        if name == "Odometry":
            self._add_odometry(at, values)
        else:
            self._pressed |= values["Buttons"]
            self._stop_pressed |= values["StopButton"]
        self._newest[name], self._arrived[name] = values, at

    def _add_odometry(self, at: float, values: dict[str, int]) -> None:
        self._pulses = _unwrap(values["Pulses"], _PULSES, self._pulses)
        self._gained = _unwrap(values["Gained"], _GAINED, self._gained)
        # The clock only runs forward, and our own tells how often it wrapped during a long silence.
        silence = round(1000 * (at - self._arrived.get("Odometry", at)))
        self._clock = _unwrap(values["Clock"], _CLOCK, self._clock + max(silence, _CLOCK // 2))
