"""From a configuration's tables to drivers. A device's library is imported only when it is configured."""

from collections.abc import Set
from typing import TypeAlias

from hw.interfaces import BrakePermit, RelayBoard, TagReader, Vehicle
from hw.settings.can import CanSettings
from hw.settings.dcc import DccBoardSettings, DccVehicleSettings
from hw.settings.gpio import GpioBoardSettings, GpioVehicleSettings
from hw.settings.modbus import ModbusRtuSettings, ModbusTcpSettings
from hw.settings.reader import ReaderSettings, Trackside

VehicleSettings: TypeAlias = CanSettings | GpioVehicleSettings | DccVehicleSettings
BoardSettings: TypeAlias = ModbusTcpSettings | ModbusRtuSettings | GpioBoardSettings | DccBoardSettings


def open_reader(settings: ReaderSettings | Trackside) -> TagReader:
    if isinstance(settings, Trackside):
        from hw.trackside_readers import TracksideReaders

        return TracksideReaders(settings)
    from hw.tag_reader import SerialTagReader

    return SerialTagReader(settings)


def open_vehicle(settings: CanSettings | GpioVehicleSettings) -> Vehicle:
    """A model's driver needs its speed table too, so `hw.dcc_vehicle` is opened directly."""
    if isinstance(settings, GpioVehicleSettings):
        from hw.gpio_vehicle import GpioVehicle

        return GpioVehicle(settings)
    from hw.can_vehicle import CanVehicle

    return CanVehicle(settings.interface, settings.channel, settings.bitrate)


def open_permit(channel: str, settings: VehicleSettings) -> BrakePermit:
    if isinstance(settings, GpioVehicleSettings):
        from hw.gpio_permit import GpioPermit

        return GpioPermit(channel, settings)
    if isinstance(settings, DccVehicleSettings):
        from hw.dcc_permit import DccPermit

        return DccPermit(settings)
    from hw.can_permit import CanPermit

    return CanPermit(channel, settings.interface, settings.channel_of(channel), settings.bitrate)


def open_board(settings: BoardSettings, coils: Set[int], inputs: Set[int]) -> RelayBoard:
    """`coils` and `inputs` are the terminals in use; either may be empty."""
    if isinstance(settings, GpioBoardSettings):
        from hw.gpio_relays import GpioRelayBoard

        return GpioRelayBoard(settings, coils, inputs)
    if isinstance(settings, DccBoardSettings):
        from hw.dcc_board import DccBoard

        return DccBoard(settings, coils, inputs)
    from hw.modbus_relays import ModbusRelayBoard

    return ModbusRelayBoard(settings, coils, inputs)
