"""The input/output process's side of the train: its reader, its vehicle, its desk and, on a model, its driver."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from msgspec.structs import replace

from hw.desk import Desk
from hw.drivers import open_permit, open_reader, open_vehicle
from hw.interfaces import Vehicle
from hw.settings.dcc import DccVehicleSettings
from onboard.automatic import AutomaticDriver
from onboard.config import OnboardConfig
from onboard.vital.channel import NAMES
from onboard.vital.cycle import Outputs
from railway.events import Event
from railway.signals import FAILED, VehicleReading


class Devices:
    def __init__(self, config: OnboardConfig, stack: ExitStack) -> None:
        self.reader = stack.enter_context(closing(open_reader(config.reader)))
        self._desk = stack.enter_context(closing(Desk(config.desk_file)))
        self._driver: tuple[AutomaticDriver, Callable[[float], None]] | None = None
        self._buttons = 0
        plan = config.plan
        if isinstance(config.vehicle, DccVehicleSettings):
            from hw.dcc_vehicle import DccVehicle

            model = DccVehicle(config.vehicle, config.speed_table(), plan.stock)
            runs = [route.run for route in plan.routes]
            driver = AutomaticDriver(plan.name, config.origin, runs, plan.stock.service_braking, config.driving)
            self._driver = driver, model.drive
            self.vehicle: Vehicle = model
        else:
            self.vehicle = open_vehicle(config.vehicle)
        stack.enter_context(closing(self.vehicle))

    def faults(self) -> tuple[str, ...]:
        parts = (("tag reader", self.reader.fault), ("vehicle", self.vehicle.fault))
        return tuple(text if text.startswith(part) else f"{part}: {text}" for part, text in parts if text)

    def read(self) -> VehicleReading | None:
        reading, buttons = self.vehicle.read(), self._buttons | self._desk.read()
        return replace(reading, buttons=int(reading.buttons | buttons)) if reading and buttons else reading

    def write(self, now: float, outputs: Outputs, events: list[Event]) -> None:
        if self._driver:
            speed, self._buttons = self._driver[0].step(now, outputs, events)
            self._driver[1](speed)
        self.vehicle.write(outputs.demand)


def make_safe(config: OnboardConfig) -> str | None:
    """Stop the train for a controller that is gone. Returns why that could not be confirmed, or None."""
    if isinstance(config.vehicle, DccVehicleSettings):
        from hw.dcc_vehicle import stop_locomotive

        return None if stop_locomotive(config.vehicle) else "the command station did not confirm the stop"
    with closing(open_vehicle(config.vehicle)) as vehicle:
        vehicle.write(FAILED)
    for name in NAMES:
        open_permit(name, config.vehicle).close()
    return None
