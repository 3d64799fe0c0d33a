"""The vehicle's sensors and desk, over CAN."""

import math
import threading
import time

from hw.can_database import decode, encode, frame_id, span, to_steps
from hw.can_frames import Frame
from hw.can_link import CanLink
from railway.signals import VehicleDemand, VehicleReading

_SILENT = 0.5
_STALLED = 0.1
_HEARD = {frame_id("Odometry"), frame_id("Status")}
_HANDLE = frame_id("Handle")  # only a vehicle that can be driven automatically sends it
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
        self._counter = self._drive_counter = 0
        self._drives = False  # until `request` is called, no Drive frame is sent
        self._lever: float | None = None
        self._handle: dict[str, int] | None = None
        self._handle_at, self._handle_moved = -math.inf, False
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
        self._link.collect()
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

    def handle_used(self) -> bool:
        with self._lock:
            moved, self._handle_moved = self._handle_moved, False
            held = self._handle is not None and bool(self._handle["OffNeutral"])
            return moved or (held and time.monotonic() - self._handle_at <= _SILENT)

    def request(self, lever: float | None) -> None:
        self._drives, self._lever = True, lever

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
        if self._drives:
            self._drive_counter += self._link.send(self._drive_frame(demand))

    def close(self) -> None:
        self._link.close()

    def _drive_frame(self, demand: VehicleDemand) -> Frame:
        lever = self._lever or 0.0
        lever = -1.0 if math.isnan(lever) else max(-1.0, min(1.0, lever))
        cut = demand.traction_cut or demand.service_brake or demand.emergency_brake
        values = {
            "Counter": self._drive_counter,
            "Active": self._lever is not None,
            "Power": 0 if cut else to_steps("Drive", "Power", lever),
            "Brake": to_steps("Drive", "Brake", -lever),
        }
        return encode("Drive", values)

    def _at(self) -> float | None:
        return min(self._arrived.values()) if len(self._arrived) == len(_HEARD) else None

    def _receive(self, since: float, now: float, frames: list[Frame]) -> None:
        # What piled up while this process was stalled may be as old as the stall.
        at = since if now - since > _STALLED else now
        with self._lock:
            for frame in frames:
                if frame.id in _HEARD and (decoded := decode(frame)) is not None:
                    self._accept(since, at, now, *decoded)
                elif frame.id == _HANDLE and (decoded := decode(frame)) is not None:
                    self._accept_handle(at, decoded[1])

    def _accept_handle(self, at: float, values: dict[str, int]) -> None:
        if self._handle is None or values["Counter"] != self._handle["Counter"]:
            self._handle, self._handle_at = values, at
            self._handle_moved |= bool(values["OffNeutral"])

    def _accept(self, since: float, at: float, now: float, name: str, values: dict[str, int]) -> None:
        if name in self._newest and values["Counter"] == self._newest[name]["Counter"]:
            return
        if name == "Odometry":
            clock = self._clock
            self._add_odometry(at, values)
            # Frames are collected once a cycle, and the vehicle's clock tells when in that time this one came.
            if name in self._arrived:
                at = min(now, max(since, self._arrived[name] + (self._clock - clock) / 1000))
        else:
            at = max(at, self._arrived.get("Odometry", at))  # it came after that frame
            self._pressed |= values["Buttons"]
            self._stop_pressed |= values["StopButton"]
        self._newest[name], self._arrived[name] = values, at

    def _add_odometry(self, at: float, values: dict[str, int]) -> None:
        self._pulses = _unwrap(values["Pulses"], _PULSES, self._pulses)
        self._gained = _unwrap(values["Gained"], _GAINED, self._gained)
        # The clock only runs forward, and our own tells how often it wrapped during a long silence.
        silence = round(1000 * (at - self._arrived.get("Odometry", at)))
        self._clock = _unwrap(values["Clock"], _CLOCK, self._clock + max(silence, _CLOCK // 2))
