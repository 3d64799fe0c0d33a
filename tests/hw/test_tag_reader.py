import os
import random
import socket
import time

import pytest

from bench.devices.tag_reader import EmulatedTagReader, frame
from hw.tag_frames import PROTOCOLS
from hw.tag_reader import SerialTagReader

pytestmark = pytest.mark.live
TAG, OTHER = "04171F04FE", "0F0184F07A"


def connect(rig, device, protocol="id12"):
    reader = rig.driver(SerialTagReader(device.port, protocol))
    rig.until(lambda: reader.fault is None)
    return reader


def tags(rig, reader):
    return [tag for _, tag in rig.until(reader.read)]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_tag_is_read_once_after_noise(rig, protocol):
    device = rig.device(EmulatedTagReader, protocol)
    reader = connect(rig, device, protocol)
    before = time.monotonic()
    device.inject(random.Random(2).randbytes(3000))
    device.show(TAG)
    [(at, tag)] = rig.until(reader.read)
    assert (tag, reader.read(), reader.fault) == (TAG, [], None)
    assert before <= at <= time.monotonic()


def test_unplug_and_return(rig):
    device = rig.device(EmulatedTagReader, "id12")
    device.line.unplug()
    reader = rig.driver(SerialTagReader(device.port, "id12"))
    assert reader.fault
    for _ in range(2):
        rig.until(lambda: "cable" in (reader.fault or ""))
        device.show(OTHER)
        device.line.plug_in()
        rig.until(lambda: reader.fault is None)
        device.show(TAG)
        assert tags(rig, reader) == [TAG]
        device.line.unplug()


def test_a_second_instance_waits_for_the_first_to_close(rig):
    device = rig.device(EmulatedTagReader, "id12")
    first = connect(rig, device)
    second = rig.driver(SerialTagReader(device.port, "id12"))
    rig.until(lambda: "in use" in second.fault)
    device.show(TAG)
    assert tags(rig, first) == [TAG]
    first.close()
    rig.until(lambda: second.fault is None)


def test_the_line_keeps_nothing_for_a_later_host(rig):
    device = rig.device(EmulatedTagReader, "id12")
    for _ in range(2):
        device.show(TAG)  # nobody listens
        host = os.open(device.port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        with pytest.raises(BlockingIOError):
            os.read(host, 100)
        for _ in range(200):  # the host never reads: far more than its buffer holds
            device.inject(bytes(1000))
        os.close(host)
        device.line.drain()


def test_a_pyserial_url(rig):
    with socket.create_server(("127.0.0.1", 0)) as server:
        reader = rig.driver(SerialTagReader(f"socket://127.0.0.1:{server.getsockname()[1]}", "text"))
        rig.until(lambda: reader.fault is None)
        with server.accept()[0] as peer:
            peer.sendall(frame("text", "north 1"))
            assert tags(rig, reader) == ["north 1"]
