import errno
import itertools
import os
import random
import socket
import termios
import threading
import time

import pytest
import serial

from bench.devices.tag_reader import EmulatedTagReader, frame
from hw import tag_polling, tag_port
from hw.drivers import open_reader
from hw.settings.reader import ReaderSettings
from hw.tag_frames import PROTOCOLS

pytestmark = pytest.mark.live


def ids(protocol):
    return ("04171F04", "0F0184F0") if protocol in ("olimex-mifare", "chafon") else ("04171F04FE", "0F0184F07A")


def start(rig, port, protocol="id12", **keys):
    return rig.driver(open_reader(ReaderSettings(port=port, protocol=protocol, **keys)))


def connect(rig, device, protocol="id12", **keys):
    reader = start(rig, device.port, protocol, **keys)
    rig.until(lambda: reader.fault is None)
    return reader


def tags(rig, reader, count=1):
    read = []
    rig.until(lambda: len(read) >= count, each=lambda: read.extend(tag for _, tag in reader.read()))
    return read


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in (("_SCAN", 0.15), ("_SET_UP", 0.05), ("_GIVE_UP", 0.2)):
        monkeypatch.setattr(tag_polling, name, seconds)


@pytest.mark.verifies("ON-15")
@pytest.mark.parametrize("protocol", PROTOCOLS)
class TestEveryReader:
    def test_each_tag_is_read_once_after_noise_and_clock_steps(self, rig, protocol, monkeypatch):
        steps = itertools.cycle((2e9, 2e9 + 7200, 2e9 - 7200))
        monkeypatch.setattr(time, "time", lambda: next(steps))
        device = rig.device(EmulatedTagReader, protocol)
        reader, (first, second) = connect(rig, device, protocol), ids(protocol)
        before = time.monotonic()
        device.inject(random.Random(2).randbytes(1000))
        device.show(first, seconds=0.15)
        [(at, tag)] = rig.until(reader.read)
        assert tag == first
        assert before <= at <= time.monotonic()
        rig.run(0.15)
        device.show(second)
        assert (tags(rig, reader), reader.fault) == ([second], None)

    def test_it_is_set_up_afresh_when_its_port_returns(self, rig, protocol, monkeypatch):
        monkeypatch.setattr(tag_port, "_REOPEN", 0.02)
        device = rig.device(EmulatedTagReader, protocol)
        reader, (tag, _) = connect(rig, device, protocol), ids(protocol)
        device.line.unplug()
        device.restart()
        rig.until(lambda: "cable" in (reader.fault or ""))
        device.line.plug_in()
        rig.until(lambda: reader.fault is None)
        device.show(tag)
        assert tags(rig, reader) == [tag]

    def test_a_second_instance_is_refused(self, rig, protocol):
        device = rig.device(EmulatedTagReader, protocol)
        first, second = connect(rig, device, protocol), start(rig, device.port, protocol)
        rig.until(lambda: "in use" in second.fault)
        device.show(ids(protocol)[0])
        assert tags(rig, first) == [ids(protocol)[0]]
        first.close()
        assert "closed" in first.fault


@pytest.mark.parametrize("protocol", ["id12", "rdm6300", "chafon"])
def test_a_tag_that_left_is_read_again(rig, protocol):
    device = rig.device(EmulatedTagReader, protocol)
    reader, (tag, _) = connect(rig, device, protocol), ids(protocol)
    for pause in (0.0 if protocol == "id12" else 0.7, 0.0):
        device.show(tag, seconds=0)
        assert tags(rig, reader) == [tag]
        rig.run(pause)


@pytest.mark.parametrize(("protocol", "commands"), [("olimex-125", b"mc00\r\n"), ("olimex-mifare", b"mt100\r\ne0\r\n")])
def test_the_emulation_reports_only_after_set_up_and_repeats_nothing(rig, protocol, commands):
    device, (early, late) = rig.device(EmulatedTagReader, protocol), ids(protocol)
    with serial.Serial(device.port, 9600, timeout=5) as host:
        device.show(early)
        host.write(commands)
        device.show(late)
        assert host.read_until(frame(protocol, late)).count(b"-") == 1


@pytest.mark.parametrize("protocol", ["rdm6300", "parallax"])
def test_the_emulation_repeats_a_tag_in_its_field(rig, protocol):
    device, (tag, _) = rig.device(EmulatedTagReader, protocol), ids(protocol)
    with serial.Serial(device.port, 2400 if protocol == "parallax" else 9600) as host:
        device.show(tag, seconds=60)
        rig.until(lambda: host.in_waiting >= 3 * len(frame(protocol, tag)))


@pytest.mark.parametrize("protocol", ["id12", "rdm6300"])
def test_an_idle_reader_lets_go_of_its_port_when_it_is_closed(rig, protocol):
    device = rig.device(EmulatedTagReader, protocol)
    connect(rig, device, protocol).close()
    reader, (tag, _) = connect(rig, device, protocol), ids(protocol)
    device.show(tag, seconds=0)
    assert tags(rig, reader) == [tag]


def test_a_wrong_baud_rate_reads_nothing(rig):
    device, (garbled, clear) = rig.device(EmulatedTagReader, "parallax"), ids("parallax")
    reader = connect(rig, device, "parallax", baud=9600)
    device.show(garbled)
    device.inject(frame("parallax", clear))
    assert tags(rig, reader) == [clear]


def test_a_concentrator_gets_its_handshake(rig):
    device = rig.device(EmulatedTagReader, "merg")
    connect(rig, device, "merg")
    assert termios.tcgetattr(device.line._master)[2] & termios.CRTSCTS


@pytest.mark.parametrize(("echo", "cause"), [(False, "does not answer; check"), (True, "though the adapter echoes")])
def test_a_polled_reader_that_stops_answering_is_a_fault(rig, impatient, echo, cause):
    device = rig.device(EmulatedTagReader, "chafon", None, (7,), echo)
    reader = connect(rig, device, "chafon", address=7)
    device.bus.dead.add(7)
    rig.until(lambda: cause in (reader.fault or ""))
    assert "address 7" in reader.fault
    device.restart()
    device.bus.dead.clear()
    rig.until(lambda: reader.fault is None)
    for tag in ids("chafon"):  # two at once come in two frames
        device.show(tag)
    assert tags(rig, reader, 2) == list(ids("chafon"))


def test_cut_off_replies_of_a_polled_reader_name_the_cause(rig, impatient):
    device = rig.device(EmulatedTagReader, "chafon")
    reader, (tag, _) = connect(rig, device, "chafon"), ids("chafon")
    device.bus.cut = 1
    device.show(tag, seconds=60)
    rig.until(lambda: "switch direction too late" in (reader.fault or ""))
    assert reader.read() == []
    device.bus.cut = 0
    assert tags(rig, reader) == [tag]
    rig.until(lambda: reader.fault is None)


def test_a_port_without_the_kernel_s_direction_switching_says_so(rig):
    reader = start(rig, rig.device(EmulatedTagReader, "chafon").port, "chafon", direction="kernel")
    rig.until(lambda: "remove direction" in reader.fault)


def test_a_missing_port_says_so(rig, tmp_path):
    reader = start(rig, str(tmp_path / "ttyUSB9"))
    rig.until(lambda: "is not open yet" not in reader.fault)
    assert "ttyUSB9 is not there: check the adapter's cable" in reader.fault


def test_a_forbidden_port_names_the_group(rig, monkeypatch):
    def refuse(*args, **keys):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    reader = start(rig, "forbidden")
    rig.until(lambda: "dialout" in reader.fault)


def test_a_port_that_hangs_holds_up_no_call(rig, monkeypatch):
    entered, release, returned = threading.Event(), threading.Event(), []

    def hang(*args, **keys):
        entered.set()
        returned.append(release.wait(30))
        raise serial.SerialException("timed out")

    monkeypatch.setattr(serial, "serial_for_url", hang)
    reader = start(rig, "dead")
    rig.until(entered.is_set)
    assert (reader.read(), bool(reader.fault), reader.close(), returned) == ([], True, None, [])
    release.set()


def test_the_line_keeps_nothing_for_a_later_host(rig):
    device = rig.device(EmulatedTagReader, "id12")
    for _ in range(2):
        device.show(ids("id12")[0])  # nobody listens
        host = os.open(device.port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        with pytest.raises(BlockingIOError):
            os.read(host, 100)
        for _ in range(200):  # the host never reads: far more than its buffer holds
            device.inject(bytes(1000))
        os.close(host)
        device.line.drain()


def test_a_pyserial_url(rig):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        reader = start(rig, f"socket://127.0.0.1:{server.getsockname()[1]}", "olimex-125")
        with server.accept()[0] as peer:
            peer.settimeout(10)
            assert peer.recv(99) == b"mc00\r\n"
            peer.sendall(b"\r\n-020047C8C3\r\n>")
            assert tags(rig, reader) == ["020047C8C3"]
