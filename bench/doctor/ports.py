"""A serial port as Linux sees it, before anything is sent on it."""

import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import serial
from serial.rs485 import RS485Settings

from bench.doctor.findings import Finding, Findings, Gate, failed, ok, warning
from bench.doctor.host import Host
from hw.settings.reader import Direction

_MOST_LINKS = 8
_LIKELY = ("/dev/serial/by-id/*", "/dev/ttyUSB*", "/dev/ttyACM*", "/dev/serial[0-9]", "/dev/ttyAMA*")
_ENABLE_UART = "for the header's UART add enable_uart=1 (Pi 5: dtoverlay=uart0-pi5) to {boot}/config.txt and reboot"


def is_url(port: str) -> bool:
    return "://" in port


def names_of(port: str) -> list[str]:
    """Its own name, then each that it links to: serial0, ttyS0."""
    path, names = Path(port), [Path(port).name]
    while os.path.islink(path) and len(names) < _MOST_LINKS:
        path = path.parent / os.readlink(path)
        names.append(path.name)
    return names


def check_port(host: Host, subject: str, port: str, parity: bool = False) -> Gate:
    if is_url(port):
        return True
    problems = list(_problems(host, subject, port, parity))
    yield from problems or [ok(subject, f"{port} is there, free, and open to {host.account.name}")]
    return all(problem.level != "failed" for problem in problems)


@contextmanager
def open_line(
    port: str, baud: int, direction: Direction, parity: str = serial.PARITY_NONE, rtscts: bool = False
) -> Iterator[serial.Serial]:
    """As the drivers open it. A read waits only for a moment."""
    with serial.serial_for_url(port, baud, parity=parity, rtscts=rtscts, timeout=0.02, exclusive=True) as line:
        if isinstance(line, serial.Serial):  # rfc2217:// refuses a time limit on writes
            line.write_timeout = 1.0
        if direction == "kernel":
            line.rs485_mode = RS485Settings()
        yield line


def cannot_open(subject: str, port: str, error: Exception) -> Finding:
    if "RS485" in str(error):
        return failed(subject, f"{port} has no RS-485 mode in the kernel", 'remove `direction = "kernel"`')
    if isinstance(error, OSError) and error.errno in (errno.EWOULDBLOCK, errno.EBUSY):
        return failed(subject, f"{port} is in use", f"stop the other program; `sudo fuser -v {port}` names it")
    if is_url(port):
        return failed(subject, f"cannot reach {port} ({error})", "check the address, and the device's power")
    return failed(subject, f"cannot use {port} ({error})", "check that it is the device's port, and plug it in again")


def _problems(host: Host, subject: str, port: str, parity: bool) -> Findings:
    try:
        mode = os.stat(port).st_mode
    except PermissionError:
        yield failed(subject, f"the folder of {port} is closed to you", "run the doctor with sudo")
        return
    except (OSError, ValueError):
        yield failed(subject, f"there is no port {port}", _other_ports(host, port))
        return
    if not stat.S_ISCHR(mode):
        yield failed(subject, f"{port} is not a serial port", _other_ports(host, port))
        return
    if not host.account.may(Path(port), os.R_OK | os.W_OK):
        yield failed(subject, f"{host.account.name} may not use {port}", host.access_mend(Path(port), "dialout"))
    names = names_of(port)
    yield from _other_users(host, subject, port, names)
    yield from _kind_of_uart(host, subject, port, names, parity)


def _other_ports(host: Host, port: str) -> str:
    likely = [name for pattern in _LIKELY for name in host.glob(pattern)]
    mend = f"name one of {', '.join(likely)}" if likely else "this board has no likely port: plug the adapter in"
    if re.fullmatch(r"serial0|ttyS0|ttyAMA0", Path(port).name):
        return f"{mend}; {_ENABLE_UART.format(boot=host.boot)}"
    return mend


def _other_users(host: Host, subject: str, port: str, names: list[str]) -> Findings:
    running, next_boot = (
        set(re.findall(r"(?<!\S)console=(\w+)", host.read(file))).intersection(names)
        for file in ("/proc/cmdline", f"{host.boot}/cmdline.txt")
    )
    if running or next_boot:
        word = f"console={min(next_boot or running)}"
        mend = f"remove {word},... from {host.boot}/cmdline.txt if it is still there, and reboot"
        yield failed(subject, f"the serial console {'is' if running else 'will be'} on {port}", mend)
    users = host.users_of(os.path.realpath(port))
    gettys = [
        name
        for name in names
        if host.glob(f"/etc/systemd/system/getty.target.wants/serial-getty@{name}.*")
        or host.glob(f"/sys/fs/cgroup/system.slice/*/serial-getty@{name}.*")
    ]
    if gettys or any("getty" in program for program in users.values()):
        mend = f"`sudo systemctl mask --now serial-getty@{(gettys or names)[-1]}.service`"
        yield failed(subject, f"a login prompt (getty) runs on {port}", mend)
    for pid, program in users.items():
        if "getty" not in program:
            yield failed(subject, f"{port} is in use by {program} (process {pid})", "stop that program")


def _kind_of_uart(host: Host, subject: str, port: str, names: list[str], parity: bool) -> Findings:
    settings = f"{host.boot}/config.txt"
    if host.is_pi5 and "ttyAMA10" in names:
        mend = f"for pins 14 and 15 add dtoverlay=uart0-pi5 to {settings}, reboot, and name /dev/ttyAMA0"
        yield warning(subject, f"{port} is the Pi 5's debug connector, not the 40-pin header", mend)
    elif "Raspberry Pi" in host.model and not host.is_pi5 and "ttyS0" in names:
        mend = f"add dtoverlay=disable-bt to {settings}, reboot, and name /dev/serial0"
        if parity:
            yield failed(subject, f"{port} is the mini UART, which has no parity", mend)
        else:
            yield warning(subject, f"{port} is the mini UART, whose baud rate follows the core clock", mend)
    elif re.fullmatch(r"tty(USB|ACM)\d+", names[0]) and len(host.glob("/dev/serial/by-id/*")) > 1:
        mend = f"name it as one of {', '.join(host.glob('/dev/serial/by-id/*'))}"
        yield warning(subject, f"{port} may be another adapter after a reboot", mend)
