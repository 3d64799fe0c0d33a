"""What the doctor finds in a board's files and system, with no device answering."""

import os
from contextlib import closing

import pytest

from bench.devices.serial_line import SerialLine
from bench.doctor.host import Host
from bench.doctor.pins import check_pins
from bench.doctor.ports import check_port
from bench.doctor.wifi import check_wifi
from hw.settings.gpio import GpioSettings
from hw.store import RecordStore
from tests.bench.test_doctor_kit import SWITCH, as_root, site_fixture  # noqa: F401
from wayside.logic.locks import Lock

PI4, PI5 = "Raspberry Pi 4 Model B Rev 1.4\0", "Raspberry Pi 5 Model B Rev 1.0\0"


def uart(site, kernel_name):
    """serial0, linked as on a Pi, with a pseudo-terminal behind it."""
    (site.folder / kernel_name).symlink_to(site.device(SerialLine).path)
    (site.folder / "serial0").symlink_to(kernel_name)
    return str(site.folder / "serial0")


def port_findings(site, port, parity=False):
    return [(f.level, f"{f.text} / {f.mend}") for f in check_port(Host(site.root), "port", port, parity)]


def service_user(site, groups=""):
    site.stage("/etc/passwd", "branchline:x:990:990::/:/usr/sbin/nologin\n")
    site.stage("/etc/group", "dialout:x:20:pi\n")
    site.stage("/etc/systemd/system/branchline-wayside-W1.service", f"SupplementaryGroups={groups}\n")


@pytest.mark.parametrize("text", ["", "format = 1\n", "[wayside\n", "format = 1\n[onboard]\n", "wayside = 3\n"])
@pytest.mark.parametrize("options", [(), ("--teach",), ("--exercise", "P1")])
def test_an_unusable_file_exits_with_2(site, text, options):
    report = site.doctor(site.stage("bad.toml", text), *options)
    assert report.status == 2
    assert report.text.startswith("error: ")


@pytest.mark.parametrize("options", [("--yes",), ("TAG",), ("--teach", "--exercise", "P1"), ("--wait", "nan")])
def test_options_that_make_no_sense_are_refused(site, options):
    assert site.doctor(site.wayside(), *options).status == 2


def test_a_missing_port_comes_with_the_likely_ones(site):
    site.stage("/dev/ttyUSB1")
    site.stage("/dev/serial/by-id/usb-FTDI")
    site.doctor(site.wayside()).has("failed", "there is no port", "/dev/ttyUSB1", "/dev/serial/by-id/usb-FTDI")


@as_root()
@pytest.mark.parametrize(("groups", "level"), [("", "failed"), ("gpio dialout", "ok")])
def test_a_port_is_judged_for_the_services_user_and_names_the_group(site, groups, level):
    service_user(site, groups)
    port = site.device(SerialLine).path
    os.chown(port, 0, 20)
    os.chmod(port, 0o660)
    [(found, text)] = port_findings(site, port)
    assert found == level
    assert ("usermod -aG dialout branchline" in text) == (level == "failed")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("/proc/cmdline", "console=ttyAMA0,115200 console=tty1", "serial console is on"),
        ("/boot/firmware/cmdline.txt", "console=serial0,115200", "remove console=serial0"),
        ("/etc/systemd/system/getty.target.wants/serial-getty@ttyAMA0.service", "", "serial-getty@ttyAMA0"),
    ],
)
def test_a_console_on_the_port_fails(site, name, text, words):
    port = uart(site, "ttyAMA0")
    site.stage("/proc/cmdline", "console=tty1 console=ttyS0,115200")
    assert [level for level, _ in port_findings(site, port)] == ["ok"]
    site.stage(name, text)
    [(level, found)] = port_findings(site, port)
    assert level == "failed"
    assert words in found


@pytest.mark.parametrize(("program", "words"), [("minicom", "minicom (process 4194305)"), ("agetty", "mask --now")])
def test_whoever_has_the_port_is_named(site, program, words):
    port = uart(site, "ttyAMA0")
    handles = site.stage("/proc/4194305/comm", program).parent / "fd"
    handles.mkdir()
    (handles / "3").symlink_to(os.path.realpath(port))
    [(level, text)] = port_findings(site, port)
    assert level == "failed"
    assert words in text


@pytest.mark.parametrize(
    ("model", "name", "parity", "level", "words"),
    [
        (PI4, "ttyS0", False, "warning", "disable-bt"),
        (PI4, "ttyS0", True, "failed", "no parity"),
        (PI4, "ttyAMA0", True, "ok", ""),
        ("", "ttyS0", True, "ok", ""),
        (PI5, "ttyAMA10", False, "warning", "uart0-pi5"),
    ],
)
def test_the_kind_of_uart(site, model, name, parity, level, words):
    site.stage("/proc/device-tree/model", model)
    [(found, text)] = port_findings(site, uart(site, name), parity)
    assert found == level
    assert words in text


@pytest.mark.parametrize(
    ("settings", "pin", "owner"),
    [
        ("enable_uart=1", 14, "the UART"),
        ("dtparam=audio=on,spi=on", 8, "SPI"),
        ("dtparam=i2c=on", 3, "I2C"),
        ("dtoverlay=uart3", 5, "a UART"),
        ("dtoverlay=mcp2515-can0,oscillator=16000000,interrupt=12", 12, "CAN"),
        ("dtoverlay=mcp2515-can0,interrupt=12", 25, None),
        ("include more.txt", 4, "1-Wire"),
        ("#dtparam=spi=on", 8, None),
        ("dtparam=spi=on\ndtparam=spi=off", 8, None),
        ("[pi5]\ndtparam=spi=on", 8, None),
        ("[pi5]\n[pi4]\ndtparam=spi=on", 8, "SPI"),
        ("[cm4]\n[all]\ndtparam=spi=on", 8, "SPI"),
    ],
)
def test_pins_that_a_bus_owns(site, settings, pin, owner):
    site.stage("/proc/device-tree/model", PI4)
    site.stage("/boot/firmware/config.txt", settings)
    site.stage("/boot/firmware/more.txt", "dtoverlay=w1-gpio\ninclude more.txt")
    [finding] = check_pins(Host(site.root), [("a job", pin)], [], GpioSettings())
    assert finding.level == ("failed" if owner else "ok")
    assert (owner or "") in finding.text


def test_a_pin_of_the_configured_uart_or_with_two_jobs(site):
    pins = [("one", 15), ("two", 5), ("three", 5)]
    first, second = check_pins(Host(site.root), pins, [uart(site, "ttyAMA0")], GpioSettings())
    assert "belongs to the UART" in first.text
    assert "both two and three" in second.text


def test_a_wayside_on_pins_that_spi_owns_is_not_opened(site):
    site.stage("/boot/config.txt", "dtparam=spi=on")
    report = site.doctor(site.wayside({"driver": "gpio"}))
    report.has("failed", "GPIO 7 (hold_up of X1) belongs to SPI", "/boot/config.txt")
    report.lacks("", "relay board")


@pytest.mark.parametrize(("answer", "level"), [("on", "failed"), ("off", "ok"), (None, "warning")])
def test_wifi_power_saving(site, answer, level):
    site.stage("/sys/class/net/wlan0/wireless/x")
    if answer:
        site.stage("/usr/sbin/iw", f'#!/bin/sh\n[ "$2 $3" = "wlan0 get" ] && echo "Power save: {answer}"\n', 0o755)
    assert [finding.level for finding in check_wifi(Host(site.root))] == [level]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, "no CAN interface"),
        ({"type": "280", "flags": "0x80"}, "ip link set branchtest0 up type can bitrate 250000"),
        ({"type": "280", "flags": "0x81", "carrier": "0"}, "left the bus"),
    ],
)
def test_a_can_interface_that_is_not_up(site, files, words):
    for name, text in files.items():
        site.stage(f"/sys/class/net/branchtest0/{name}", text)
    site.doctor(site.train()).has("failed", "CAN", words)


def test_keys_that_others_can_read_fail_and_no_key_is_shown(site):
    config = site.wayside()
    (site.folder / "W1.keys.toml").chmod(0o644)
    report = site.doctor(config)
    report.has("failed", "mode 0644", "chmod 600")
    assert site.key[:8] not in report.text


def test_missing_keys(site):
    site.doctor(site.wayside(keys={})).has("failed", "no key for any train")
    config = site.train()
    (site.folder / "T1.keys.toml").write_text('format = 1\nnode = "T1"\n[keys]\n')
    report = site.doctor(config)
    assert report.status == 2
    assert 'no key for "W1"' in report.text


@as_root()
def test_files_that_only_root_may_use(site):
    service_user(site)
    (site.folder / "W1").mkdir(mode=0o755)
    report = site.doctor(site.wayside())
    report.has("failed", "state", "install -d -o branchline")
    report.has("failed", "keys", "chown branchline")


def test_state_in_memory_is_a_warning_and_no_folder_is_made(site):
    site.stage("/proc/mounts", f"/dev/a / ext4 rw\ntmpfs {site.folder} tmpfs rw\n")
    site.doctor(site.wayside()).has("warning", "state", "tmpfs")
    assert not (site.folder / "W1").exists()


def test_stored_state(site):
    site.store_locks(Lock("P1", "T1", 7, "normal"))
    site.doctor(site.wayside()).has("warning", "P1 is held normal for T1")
    (site.folder / "W1" / "locks.state").write_bytes(b"rubbish")
    site.doctor(site.wayside()).has("failed", "locks", "damaged")
    (site.folder / "W1" / "locks.state").rename(site.folder / "W1" / "place.state")
    site.doctor(site.train(state="W1")).has("failed", "stored place", "--new-journey")


def test_what_is_unprotected_is_said(site):
    blind = {key: value for key, value in SWITCH.items() if not key.startswith("detect")} | {"assumed": True}
    report = site.doctor(site.wayside(wayside={"id": "W1", "heartbeat": "none"}, switch=[blind]))
    report.has("warning", "P1", "ASSUMED")
    report.has("warning", "heartbeat", "watchdog")


@pytest.mark.parametrize("options", [(), ("--exercise", "P1", "--yes")])
def test_a_running_app_is_left_alone(site, options):
    config = site.wayside()
    site.stage("/etc/systemd/system/branchline-wayside-W1.service", f"ExecStart=branchline-wayside {config}")
    with closing(RecordStore(site.folder / "W1" / "locks.state")):
        report = site.doctor(config, *options)
    report.has("failed", "running already", "systemctl stop branchline-wayside-W1")
    report.lacks("", "relay board")
    report.lacks("", "radio")
