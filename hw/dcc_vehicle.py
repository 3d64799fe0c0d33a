"""A model locomotive on DCC-EX as a vehicle. Its decoder has no momentum, so the inertia is made here."""

import math
import time

from hw.dcc_frames import BANNER, MessageDecoder, emergency_stop, query, setting_of
from hw.dcc_port import BOOT_TIME, is_network, open_port, receive, transmit
from hw.dcc_throttle import DccThrottle
from hw.settings.dcc import DccVehicleSettings
from hw.speed_table import SpeedTable
from railway.signals import PERMIT_TIMEOUT, VehicleDemand, VehicleReading
from railway.stock import Stock

METRES_PER_PULSE = 0.01
_CONFIRM = 2.0


class DccVehicle:
    """Speeds and distance count towards end A."""

    def __init__(self, settings: DccVehicleSettings, table: SpeedTable, stock: Stock, power_on: bool = True) -> None:
        self._table, self._stock = table, stock
        self._top = min(stock.max_speed, table.rows[-1][1])
        self._wanted = 0.0
        self._speed = 0.0  # of the train that the model stands for
        self._written_at = time.monotonic()
        self._confirmed_speed = self._distance = 0.0
        self._reading: VehicleReading | None = None
        self._throttle = DccThrottle(settings, self._measure, power_on)
        self._throttle.start()

    @property
    def fault(self) -> str | None:
        return self._throttle.fault

    def read(self) -> VehicleReading | None:
        return self._reading

    def drive(self, speed: float) -> None:
        """The speed that the automatic driver wants, towards the leading end. It acts through `write`."""
        self._wanted = min(speed, self._top) if speed > 0 else 0.0

    def switch_power_on(self) -> None:
        self._throttle.switch_power_on()

    def write(self, demand: VehicleDemand) -> None:
        with self._throttle.lock:
            now = time.monotonic()
            interval, self._written_at = min(now - self._written_at, PERMIT_TIMEOUT), now
            if demand.emergency_brake:
                self._speed = 0.0
                self._throttle.stop()
                return
            if (foreign := self._throttle.take_foreign_step()) is not None:
                self._speed = self._speed_at(foreign)
            self._speed = self._next_speed(demand, interval) if self._throttle.running else 0.0
            step = self._table.step(abs(self._speed))
            self._throttle.run(step if self._speed > 0 else -step, not demand.end_b_leads)

    def close(self) -> None:
        self._throttle.close()

    def _next_speed(self, demand: VehicleDemand, interval: float) -> float:
        leading = -1.0 if demand.end_b_leads else 1.0
        moving = math.copysign(1.0, self._speed) if self._speed else leading
        speed = abs(self._speed)
        goal = 0.0 if demand.service_brake or moving != leading else self._wanted
        if goal < speed:
            speed = max(goal, speed - self._stock.service_braking * interval)
        elif not demand.traction_cut:
            speed = min(goal, speed + self._stock.traction(speed) * interval)
        return moving * speed

    def _speed_at(self, step: int) -> float:
        return math.copysign(self._table.speed(abs(step)), step)

    def _measure(self, at: float, step: int, braked: bool) -> None:
        if self._reading is not None:
            self._distance += self._confirmed_speed * (at - self._reading.at)
        self._confirmed_speed = self._speed_at(step)
        self._reading = VehicleReading(
            at=at,
            clock=at,
            pulses=round(self._distance / METRES_PER_PULSE),
            gained=None,
            traction=False,
            brake_applied=braked,
            stop_button=False,
            stop_circuit_ok=True,
            integrity=True,
            buttons=0,
        )


def stop_locomotive(settings: DccVehicleSettings) -> bool:
    """For the stop hook. True once the station has confirmed the stop, or has restarted and so forgotten the step.

    It writes once without waiting for a boot: a station that is up says nothing, and its locomotive may be running.
    """
    deadline = time.monotonic() + (_CONFIRM if is_network(settings.port) else BOOT_TIME)
    decoder = MessageDecoder()
    try:
        with open_port(settings.port, lock=False) as descriptor:
            transmit(descriptor, emergency_stop(settings.cab, not settings.reversed) + query(settings.cab))
            while (left := deadline - time.monotonic()) > 0:
                for words in decoder.feed(receive(descriptor, left)):
                    setting = setting_of(settings.cab, words)
                    if words[0] == BANNER or (setting and setting.emergency):
                        return True
    # pyserial lets termios.error, ValueError and others through beside its own exception.
    except Exception:
        return False
    return False
