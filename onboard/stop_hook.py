"""Stopping the train for a controller that is gone. A fault in any other table or file must not prevent it."""

from contextlib import closing
from pathlib import Path

from msgspec import Struct

from hw.board import ended_in_order, hold_off_the_app
from hw.drivers import VehicleSettings, open_permit, open_vehicle
from hw.settings.dcc import DccVehicleSettings
from onboard.config import STATE_FILE
from onboard.vital.channel import NAMES
from railway.files import read_toml
from railway.signals import FAILED


class _Needed(Struct):
    state: str
    vehicle: VehicleSettings


def make_safe(path: Path) -> str | None:
    """Returns why the stop could not be confirmed, or None."""
    document = read_toml(path)
    needed = document.convert(_Needed)
    with hold_off_the_app(document.beside(needed.state) / STATE_FILE):
        if isinstance(needed.vehicle, DccVehicleSettings):
            return _stop_model(needed.vehicle)
        with closing(open_vehicle(needed.vehicle)) as vehicle:
            vehicle.write(FAILED)
        for name in NAMES:
            open_permit(name, needed.vehicle).close()
    return None


def _stop_model(settings: DccVehicleSettings) -> str | None:
    from hw.dcc_port import is_network
    from hw.dcc_vehicle import stop_locomotive

    # Opening a serial port resets the station, and writing into its boot can keep it rebooting.
    if ended_in_order() and not is_network(settings.port):
        return None
    return None if stop_locomotive(settings) else "the command station did not confirm the stop"
