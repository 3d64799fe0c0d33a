"""A vehicle or relays wired to the board's own pins, in BCM numbers."""

from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, field

from railway.files import Table

Pin = Annotated[int, Meta(ge=0, le=27)]
ButtonName = Literal["start", "acknowledge", "on_sight", "shunt", "change_ends", "end"]


class GpioSettings(Table, kw_only=True):
    library: Literal["gpiod", "rpi-gpio"] = "gpiod"
    chip: str | None = None  # a label or a path; by default the chip of the 40-pin header
    active_low: bool = True  # a relay is energised by a low pin
    debounce: Annotated[float, Meta(ge=0, le=0.2)] = 0.02


class GpioBoardSettings(GpioSettings, kw_only=True, tag_field="driver", tag="gpio"):
    """Coils and inputs are numbered by their pins."""


class GpioVehicleSettings(GpioSettings, kw_only=True, tag_field="driver", tag="gpio"):
    permit_a: Pin
    permit_b: Pin
    brake_readback: Pin
    service_release: Pin  # energised to release the service brake
    traction_enable: Pin
    tachometer: Pin
    direction: Pin
    stop_button: Pin  # the button's make contact
    stop_circuit: Pin  # its break contact, in a loop
    integrity: Pin
    traction: Pin | None = None  # made while the drive pulls
    buttons: dict[ButtonName, Pin] = field(default_factory=dict)

    def pins(self) -> Iterator[tuple[str, int]]:
        for key in self.__struct_fields__[len(GpioSettings.__struct_fields__) : -1]:
            if (pin := getattr(self, key)) is not None:
                yield key, pin
        yield from self.buttons.items()
