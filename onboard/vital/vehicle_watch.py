"""The vehicle's safety circuits, and whether its emergency brake does as it is told."""

import math

from onboard.vital.cycle import Cause, Settings
from railway.signals import VehicleReading

_ANSWER_TIME = 1.0
# Neither channel permits for longer than the vehicle's watchdog, then one alone for longer than a brake may take
# to answer. Until when, in seconds:
_TEST = ((0.4, None), (1.6, "A"), (2.0, None), (3.2, "B"))


class VehicleWatch:
    def __init__(self, settings: Settings) -> None:
        self.brake_proven = False  # it has passed the test at start-up
        self.brake_failure: Cause | None = None
        self.alone: str | None = None
        self.complete = False  # integrity has held since start-up, or since the driver last acknowledged
        self._accelerometer = settings.accelerometer
        self._test = () if settings.model else _TEST
        self._testing_since: float | None = None
        self._tested = "A"
        self._unasked = (
            "the locomotive was stopped by another throttle or by the command station"
            if settings.model
            else "the vehicle braked on its own: a brake permit is not arriving"
        )
        self._permit = False
        self._since = math.inf
        self._followed = False

    def step(self, reading: VehicleReading, permit: bool, causes: list[Cause]) -> None:
        """`permit` is what the last cycle told the brake."""
        if permit != self._permit or self._since == math.inf:
            self._permit, self._since, self._followed = permit, reading.at, False
        follows = reading.brake_applied != permit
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
            causes.append(Cause("device_fault", self._unasked))
        if not follows and not permit and late and self._testing_since is None and not self.brake_failure:
            self.brake_failure = Cause("device_fault", "the emergency brake does not apply; check its wiring")
        self._followed = self._followed or follows

    def test_brake(self, reading: VehicleReading | None, standing: bool) -> None:
        """A welded watchdog relay shows only when the other channel permits alone. Never try that on the move."""
        self.alone = None
        # The stop button may be wired to hold the brake on by itself, which would hide the weld.
        if reading is None or not standing or self.brake_failure or reading.stop_button or not reading.stop_circuit_ok:
            self._testing_since = None
        elif self._testing_since is None:
            self._testing_since = reading.at if reading.brake_applied else None
        elif not reading.brake_applied:
            text = f"channel {self._tested} alone released the emergency brake; check the other's watchdog relay"
            self.brake_failure = Cause("device_fault", text)
        elif step := next((step for step in self._test if reading.at - self._testing_since < step[0]), None):
            self.alone = step[1]
            self._tested = self.alone or self._tested
        else:
            self.brake_proven, self._testing_since = True, None
