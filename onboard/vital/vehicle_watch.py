"""The vehicle's safety circuits, and whether its emergency brake does as it is told."""

import math

from onboard.vital.cycle import Cause, Settings
from railway.signals import VehicleReading

_ANSWER_TIME = 1.0


class VehicleWatch:
    def __init__(self, settings: Settings) -> None:
        self.brake_proven = False  # it has been seen applied since start-up
        self.brake_failed = False
        self.complete = False  # integrity has held since start-up, or since the driver last acknowledged
        self._accelerometer = settings.accelerometer
        self._permit = False
        self._since = math.inf
        self._followed = False

    def step(self, reading: VehicleReading, permit: bool, causes: list[Cause]) -> None:
        """`permit` is what the last cycle told the brake."""
        if permit != self._permit or self._since == math.inf:
            self._permit, self._since, self._followed = permit, reading.at, False
        follows = reading.brake_applied != permit
        self.brake_proven = self.brake_proven or reading.brake_applied
        if reading.stop_button:
            causes.append(Cause("stop_button", "the stop button is pressed"))
        if not reading.stop_circuit_ok:
            causes.append(Cause("stop_button", "the stop button's circuit is broken"))
        if not reading.integrity:
            self.complete = False
            causes.append(Cause("integrity", "the train is not complete"))
        if self._accelerometer and reading.gained is None:
            causes.append(Cause("device_fault", "the vehicle reports no accelerometer, and one is configured"))
        late = reading.at - self._since >= _ANSWER_TIME
        if not follows and permit and (late or self._followed):
            # Without this the brake would come off again by itself as soon as the permits got through.
            causes.append(Cause("device_fault", "the vehicle braked on its own: a brake permit is not arriving"))
        self.brake_failed = self.brake_failed or (not follows and not permit and late)
        self._followed = self._followed or follows
