"""The header's pins: who else has them, and whether this user may."""

import os
import re
from collections.abc import Iterable, Iterator

from bench.doctor.findings import Findings, Gate, failed, ok, warning
from bench.doctor.host import Host
from bench.doctor.ports import names_of
from hw.settings.gpio import GpioSettings

_UART, _SPI, _I2C = ("the UART", (14, 15)), ("SPI", (7, 8, 9, 10, 11)), ("I2C", (2, 3))
_PARAMETERS = {"spi": _SPI, "i2c_arm": _I2C, "uart0": _UART}
_ALIASES = {"i2c": "i2c_arm", "i2c1": "i2c_arm"}
_OVERLAYS = {
    "uart0": _UART,
    "uart1": _UART,
    "uart0-pi5": _UART,
    **{f"uart{n + 2}": ("a UART", (4 * n, 4 * n + 1)) for n in range(4)},
    **{f"uart{n + 1}-pi5": ("a UART", (4 * n, 4 * n + 1)) for n in range(4)},
    "spi0-1cs": ("SPI", (8, 9, 10, 11)),
    "spi0-2cs": _SPI,
    **{f"spi1-{n}cs": ("SPI", tuple(range(19 - n, 22))) for n in (1, 2, 3)},
    "mcp2515-can0": ("the CAN controller on SPI", (*_SPI[1], 25)),
    "mcp2515-can1": ("the CAN controller on SPI", (*_SPI[1], 25)),
    "i2c-rtc": _I2C,
    "w1-gpio": ("1-Wire", (4,)),
}
_MOVES_LAST_PIN = r"(?:interrupt|gpiopin)=(\d{1,2})\b"


def check_pins(host: Host, pins: list[tuple[str, int]], ports: Iterable[str], settings: GpioSettings) -> Gate:
    """`pins` are all that the configuration uses, each with its job; `ports` are its serial ports."""
    problems = [*_conflicts(host, pins, ports), *_access(host, settings)]
    numbers = ", ".join(str(pin) for pin in sorted(pin for _, pin in pins))
    yield from problems or [ok("pins", f"GPIO {numbers} have one job each")]
    return all(problem.level != "failed" for problem in problems)


def _conflicts(host: Host, pins: list[tuple[str, int]], ports: Iterable[str]) -> Findings:
    owners = {pin: (bus, setting) for bus, setting, taken in _buses(host) for pin in taken}
    needed = {}
    for port in ports:
        names = set(names_of(port))
        if names & {"serial0", "ttyS0", "ttyAMA0"} and "ttyAMA10" not in names:
            needed = dict.fromkeys(_UART[1], port)
    jobs: dict[int, str] = {}
    for job, pin in pins:
        if pin in jobs:
            yield failed("pins", f"GPIO {pin} is both {jobs[pin]} and {job}", "move one of them to a free pin")
        elif pin in needed:
            yield failed("pins", f"GPIO {pin} ({job}) belongs to the UART, {needed[pin]}", "move it to a free pin")
        elif pin in owners:
            bus, setting = owners[pin]
            mend = f"move it to a free pin, or remove {setting} from {host.boot}/config.txt and reboot"
            yield failed("pins", f"GPIO {pin} ({job}) belongs to {bus}", mend)
        elif pin < 2 and host.model:
            yield warning("pins", f"GPIO {pin} ({job}) is driven at boot, to look for a HAT", "move it to a free pin")
        jobs[pin] = job


def _buses(host: Host) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    """Each bus that the firmware switches on, with the setting that does it and its pins."""
    switched: dict[str, str | None] = {}  # the last setting wins
    for line in host.boot_settings:
        key, _, value = line.partition("=")
        if key == "enable_uart" and not host.is_pi5:
            switched["uart0"] = line if value == "1" else None
        elif key == "dtparam":
            for parameter in value.split(","):
                name, _, state = parameter.partition("=")
                switched[_ALIASES.get(name, name)] = line if state in ("", "on", "true", "yes", "1") else None
        elif key == "dtoverlay" and (overlay := _OVERLAYS.get(re.split("[,:]", value)[0])):
            bus, pins = overlay
            moved = re.search(_MOVES_LAST_PIN, value)
            yield bus, line, (*pins[:-1], int(moved[1])) if moved else pins
    for name, (bus, pins) in _PARAMETERS.items():
        if setting := switched.get(name):
            yield bus, setting, pins


def _access(host: Host, settings: GpioSettings) -> Findings:
    """With no such device at all, it is the driver that says what is missing."""
    nodes = host.glob("/dev/gpiochip*" if settings.library == "gpiod" else "/dev/gpiomem*")
    paths = [path for path in map(host.path, nodes) if path.exists()]
    if paths and not any(host.account.may(path, os.R_OK | os.W_OK) for path in paths):
        yield failed("pins", f"{host.account.name} may not use {nodes[0]}", host.access_mend(paths[0], "gpio"))
