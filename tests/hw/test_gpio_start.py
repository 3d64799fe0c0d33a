"""Finding the header, refusing to start with a mend, and the stand-in's likeness to the real gpiod."""

import enum
import importlib
import inspect
import sys

import gpiod
import pytest

from bench.devices.gpio_header import Header
from hw.gpio_permit import GpioPermit
from hw.gpio_relays import GpioRelayBoard
from hw.gpio_vehicle import GpioVehicle
from hw.settings.gpio import GpioBoardSettings
from railway.files import InputError
from tests.hw.gpio_kit import LIBRARIES, attach, child, stand_ins, vehicle_settings

both = pytest.mark.parametrize("library", LIBRARIES)


@pytest.fixture
def header(rig):
    return rig.device(Header)


def board(rig, header, coils=(17,), inputs=(22,), **settings):
    return attach(rig, header, GpioRelayBoard, GpioBoardSettings(debounce=0, **settings), set(coils), set(inputs))


@pytest.mark.parametrize(
    ("model", "chip"), [(3, None), (4, None), (5, None), (5, "pinctrl-rp1"), (5, "/dev/gpiochip4")]
)
def test_the_header_is_found_whatever_its_number(rig, header, model, chip):
    header.board.model = model
    board(rig, header, chip=chip).write({17})
    assert header.pins[17].energises(active_low=True)


@pytest.mark.parametrize(
    ("state", "settings", "mend"),
    [
        ({"model": 5}, {"library": "rpi-gpio"}, 'Pi 5: set library = "gpiod"'),
        ({"no_edges": True}, {"library": "rpi-gpio"}, 'edge detection failed.*set library = "gpiod"'),
        ({"no_edges": True}, {}, "edge detection failed on GPIO 22.*use a pin"),
        ({"denied": True}, {"library": "rpi-gpio"}, "usermod -aG gpio"),
        ({"denied": True}, {}, "usermod -aG gpio"),
        ({"denied": True}, {"chip": "/dev/gpiochip0"}, "usermod -aG gpio"),
        ({}, {"chip": "pinctrl-rp1"}, "set `chip` to one of pinctrl-bcm2711"),
        ({}, {"chip": "/dev/gpiochip9"}, "check `chip`"),
        ({}, {"chip": "/dev/gpiochip1"}, "check `chip`"),
        ({}, {"coils": [28]}, "GPIO 28 is not on the header"),
        ({}, {"coils": [22]}, "GPIO 22 is both"),
    ],
)
def test_a_refusal_names_the_mend_and_energises_nothing(rig, header, state, settings, mend):
    for name, value in state.items():
        setattr(header.board, name, value)
    with pytest.raises(InputError, match=mend):
        board(rig, header, **settings)
    assert not any(pin.energises(active_low=True) for pin in header.pins)


@pytest.mark.parametrize(("library", "module"), [("gpiod", "gpiod"), ("rpi-gpio", "RPi")])
def test_a_missing_library_is_named(header, library, module):
    with stand_ins(header):
        sys.modules[module] = None
        with pytest.raises(InputError, match=f"library is missing.*pip install '?{module}"):
            GpioPermit("A", vehicle_settings(library))


def test_gpiod_1_is_refused(header, tmp_path):
    (tmp_path / "gpiod.py").write_text("class Chip: ...")
    with stand_ins(header, tmp_path), pytest.raises(InputError, match=r"gpiod 1.*pip install 'gpiod>=2"):
        GpioPermit("A", vehicle_settings())


@both
def test_a_second_instance_is_refused_and_leaves_the_first_alone(rig, header, library):
    first = board(rig, header, library=library)
    first.write({17})
    with pytest.raises(InputError, match="GPIO 17 is in use by branchline: stop that program"):
        board(rig, header, library=library)
    assert header.pins[17].energises(active_low=True)
    first.close()
    board(rig, header, library=library)


@both
def test_a_pin_of_the_kernel_is_refused_and_the_others_are_given_back(rig, header, library):
    header.pins[14].reserved = True
    with pytest.raises(InputError, match=r"GPIO 14 is in use.*config\.txt") as refusal:
        board(rig, header, inputs=[14], library=library)
    board(rig, header, library=library)
    del refusal  # until now its traceback kept the first driver from being collected


@both
def test_the_three_processes_need_none_of_the_others_pins(rig, header, library):
    settings = vehicle_settings(library)
    drivers = [attach(rig, header, GpioPermit, name, settings) for name in "AB"]
    drivers.append(attach(rig, header, GpioVehicle, settings))
    assert [driver.fault for driver in drivers] == [None] * 3


def test_a_pin_with_two_jobs_is_refused(rig, header):
    with pytest.raises(InputError, match="GPIO 17 is both permit_a and permit_b"):
        attach(rig, header, GpioVehicle, vehicle_settings(permit_b=17))


def public(owner):
    return [(name, value) for name, value in vars(owner).items() if not name.startswith("_")]


def assert_alike(ours, real):
    if isinstance(ours, enum.EnumType):
        assert {member.name: member.value for member in ours}.items() <= {m.name: m.value for m in real}.items()
    elif inspect.isfunction(ours):
        mine, theirs = (
            [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()] for f in (ours, real)
        )
        assert mine == theirs[: len(mine)]
        assert all(default is not inspect.Parameter.empty for _, _, default in theirs[len(mine) :])
    else:
        for name in getattr(ours, "__dataclass_fields__", ()):
            assert name in real.__dataclass_fields__
        if ours.__name__ == "Chip":  # the others are made by the library, or by keyword
            assert_alike(ours.__init__, real.__init__)
        for name, value in public(ours):
            if isinstance(value, enum.Enum):
                assert value.name == getattr(real, name).name
            else:
                assert_alike(value, getattr(real, name))


@pytest.mark.parametrize("real", [gpiod, gpiod.line])
def test_the_stand_in_offers_nothing_that_the_real_gpiod_does_not(header, real):
    with stand_ins(header):
        ours = importlib.import_module(real.__name__)
    assert "gpio_stand_ins" in ours.__file__
    assert "gpio_stand_ins" not in real.__file__
    offered = [(name, value) for name, value in public(ours) if getattr(value, "__module__", None) == ours.__name__]
    assert len(offered) >= 4
    for name, value in offered:
        assert_alike(value, getattr(real, name))


def test_a_program_on_the_stand_ins_does_not_load_the_bench(rig, header):
    code = "import sys, gpiod, RPi.GPIO; sys.exit('bench' in sys.modules or 'stand_ins' not in gpiod.__file__)"
    assert child(rig, header, code).wait() == 0
