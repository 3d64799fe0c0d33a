"""The input/output process's side of the train: reader, vehicle, desk, display, and whatever drives it."""

import time
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, cast

from msgspec.structs import replace

from hw.desk import STOP, Desk
from hw.drivers import open_reader, open_vehicle
from hw.interfaces import DrivenVehicle, Vehicle
from hw.settings.dcc import DccVehicleSettings
from onboard.ato.guard import Hands, Wish
from onboard.automatic import AutomaticDriver
from onboard.config import OnboardConfig
from onboard.dmi.train_end import DriverInput
from onboard.lever import LeverDriver
from onboard.vital.cycle import Inputs, Outputs
from railway.cab import CabView
from railway.events import Event, alarm
from railway.signals import AtoState, Button, Mode, VehicleReading

if TYPE_CHECKING:
    from hw.dcc_vehicle import DccVehicle
    from onboard.ato.host import AtoHost
    from onboard.dmi.link import DisplayLink

_NO_DISPLAY = "the driver's display is lost"
_SETTING_OFF = Button.START | Button.SHUNT
_ENTERING = "the train data is still being checked"


class Devices:
    def __init__(self, config: OnboardConfig, resumed: bool, stack: ExitStack) -> None:
        self.reader = stack.enter_context(closing(open_reader(config.reader)))
        self._desk = stack.enter_context(closing(Desk(config.desk_file)))
        self._model: DccVehicle | None = None
        self._ato: AtoHost | None = None
        self._driven: DrivenVehicle | None = None
        self._wish: Wish | None = None  # the ATO's guard's, in this cycle
        self._news: list[Event] = []
        self._buttons = self._pressed = 0
        self._speed = 0.0
        self._masked = self._refused = 0  # down since train data was being checked; and those that are new
        self._stop_owed = self._permit = self._begun = False
        self.entering = False  # train data is being planned, and the train must not set off with the old
        self.display: DisplayLink | None = None
        self.given = DriverInput(0, None, None)  # on the display, in this cycle
        self.touched = False  # a person has used the display
        plan, self._name = config.plan, config.plan.name
        if config.dmi:
            from onboard.dmi import link

            self.display = stack.enter_context(closing(link.DisplayLink(config.dmi, plan.name, plan.stock)))
        if isinstance(config.vehicle, DccVehicleSettings):
            from hw import dcc_vehicle

            table = config.speed_table()
            self._model = dcc_vehicle.DccVehicle(config.vehicle, table, plan.stock, power_on=not resumed)
            self._lever = LeverDriver(plan.stock, table.rows[-1][1])
            self.vehicle: Vehicle = self._model
        else:
            self.vehicle = open_vehicle(config.vehicle)
            self._driven = cast(DrivenVehicle, self.vehicle) if config.ato else None  # the configuration is checked
        stack.enter_context(closing(self.vehicle))
        stack.callback(lambda: self._ato.close() if self._ato else None)

    @property
    def ato(self) -> AtoState | None:
        """None on a train that has none."""
        return self._wish.state if self._wish else None

    @property
    def order(self) -> str | None:
        return self._wish.order if self._wish else None

    def begin(self, config: OnboardConfig) -> None:
        """At each boot of the pair, with the plan that it has."""
        plan, self._buttons, self._permit, self.entering = config.plan, 0, False, False
        # Only a person causes a later boot, and he may have paused the last driver, or have his hands on the train.
        first, self._begun = not self._begun, True
        if config.ato:
            from onboard.ato import host

            if self._ato:
                self._ato.end()
            self._ato = host.AtoHost(config.ato, plan, config.ato.unattended and first)
        elif self._model:
            driving = config.driving if first else replace(config.driving, unattended=False)
            runs = [route.run for route in plan.routes]
            self._driver = AutomaticDriver(plan.name, config.origin, runs, plan.stock.service_braking, driving)

    def hold(self) -> str | None:
        if self.display and self.display.holds_train:
            return _NO_DISPLAY
        return self._wish.hold if self._wish else None

    def faults(self) -> tuple[str, ...]:
        reader, vehicle = self.reader.fault, self.vehicle.fault
        if not reader and not vehicle:
            return ()
        parts = (("tag reader", reader), ("vehicle", vehicle))
        return tuple(text if text.startswith(part) else f"{part}: {text}" for part, text in parts if text)

    def read(self) -> VehicleReading | None:
        reading, self._pressed = self.vehicle.read(), self._desk.read()
        if self.display:
            given = self.given = self.display.read()
            self._pressed |= given.buttons
            self.touched = self.touched or given != (0, None, None)
        self._stop_owed = self._stop_owed or bool(self._pressed & STOP)
        buttons = int(self._buttons | self._pressed | (reading.buttons if reading else 0)) & ~STOP
        # A button stays masked until it is let go, or the end of the check would press it.
        masked = buttons & int(_SETTING_OFF if self.entering or self.given.data else self._masked)
        self._masked, self._refused = masked, masked & ~self._masked
        self._pressed &= ~masked
        buttons &= ~masked
        if self._ato:
            hands = Hands(buttons, self.given.lever, self._driven is not None and self._driven.handle_used())
            self._wish = self._ato.step(time.monotonic(), hands, self._news)
            buttons |= self._wish.buttons & ~int(_SETTING_OFF if self.entering or self.given.data else 0)
        if reading is None:
            return None
        # Nothing trips before the start-up checks end, and they wait for the button: so press it again after them.
        stop = reading.stop_button or bool(self._pressed & STOP) or (self._stop_owed and self._permit)
        return replace(reading, buttons=buttons, stop_button=stop)

    def write(self, inputs: Inputs, outputs: Outputs, events: list[Event]) -> None:
        self._permit = outputs.permit
        if outputs.demand.mode in (Mode.TRIP, Mode.FAILURE):
            self._stop_owed = False
        for button in Button(self._refused) if self._refused else ():
            events.append(alarm(self._name, f"{str(button.name).lower()} refused: {_ENTERING}"))
        if model := self._model:
            if self._pressed == Button.ACKNOWLEDGE:
                model.switch_power_on()
            model.drive(self._model_speed(inputs.now, outputs, events))
        elif self._driven and self._wish:
            self._driven.request(self._wish.lever)
        self.vehicle.write(outputs.demand)

    def show(self, inputs: Inputs, outputs: Outputs, view: CabView | None, events: list[Event]) -> None:
        """After `write`, for the next cycle's driving."""
        self._speed = abs(view.speed) if view else 0.0
        if self._ato:
            self._ato.show(inputs, outputs, view)
            events += self._news
            self._news.clear()

    def _model_speed(self, now: float, outputs: Outputs, events: list[Event]) -> float:
        if self._wish and self._wish.speed is not None:
            self._lever.let_go()
            return self._wish.speed
        speed, self._buttons = 0.0, 0
        if (lever := self.given.lever) is not None:
            speed = self._lever.step(now, lever, outputs.demand, self._speed)
        elif not self._ato:
            speed, self._buttons = self._driver.step(now, outputs, self._pressed, events)
        return speed
