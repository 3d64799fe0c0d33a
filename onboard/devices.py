"""The input/output process's side of the train: its reader, its vehicle, its desk and, on a model, its driver."""

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from msgspec.structs import replace

from hw.desk import STOP, Desk
from hw.drivers import open_reader, open_vehicle
from hw.interfaces import Vehicle
from hw.settings.dcc import DccVehicleSettings
from onboard.automatic import AutomaticDriver
from onboard.config import OnboardConfig
from onboard.vital.cycle import Outputs
from railway.events import Event
from railway.signals import Button, VehicleReading

if TYPE_CHECKING:
    from hw.dcc_vehicle import DccVehicle


class Devices:
    def __init__(self, config: OnboardConfig, resumed: bool, stack: ExitStack) -> None:
        self.reader = stack.enter_context(closing(open_reader(config.reader)))
        self._desk = stack.enter_context(closing(Desk(config.desk_file)))
        self._driver: tuple[AutomaticDriver, DccVehicle] | None = None
        self._buttons = self._pressed = 0
        plan = config.plan
        if isinstance(config.vehicle, DccVehicleSettings):
            from hw import dcc_vehicle

            model = dcc_vehicle.DccVehicle(config.vehicle, config.speed_table(), plan.stock, power_on=not resumed)
            runs = [route.run for route in plan.routes]
            driver = AutomaticDriver(plan.name, config.origin, runs, plan.stock.service_braking, config.driving)
            self._driver = driver, model
            self.vehicle: Vehicle = model
        else:
            self.vehicle = open_vehicle(config.vehicle)
        stack.enter_context(closing(self.vehicle))

    def faults(self) -> tuple[str, ...]:
        parts = (("tag reader", self.reader.fault), ("vehicle", self.vehicle.fault))
        return tuple(text if text.startswith(part) else f"{part}: {text}" for part, text in parts if text)

    def read(self) -> VehicleReading | None:
        reading, self._pressed = self.vehicle.read(), self._desk.read()
        if reading is None or not (buttons := self._buttons | self._pressed):
            return reading
        stop = reading.stop_button or bool(self._pressed & STOP)
        return replace(reading, buttons=int(reading.buttons | buttons) & ~STOP, stop_button=stop)

    def write(self, now: float, outputs: Outputs, events: list[Event]) -> None:
        if self._driver:
            driver, model = self._driver
            if self._pressed == Button.ACKNOWLEDGE:
                model.switch_power_on()
            speed, self._buttons = driver.step(now, outputs, self._pressed, events)
            model.drive(speed)
        self.vehicle.write(outputs.demand)
