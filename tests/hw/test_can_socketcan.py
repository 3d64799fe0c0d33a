"""python-can's SocketCAN backend on a socket pair, with the test standing in for the kernel."""

import contextlib
import socket
import struct
import time
import uuid

import pytest
from can.interfaces.socketcan import socketcan

from hw.can_permit import CanPermit
from railway.signals import LATE

pytestmark = pytest.mark.live
CAN_FRAME = struct.Struct("=IB3x8s")
OTHERS_FRAME = CAN_FRAME.pack(0x121, 3, b"")


class Kernel:
    def __init__(self):
        self.near, self.far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.far.setblocking(False)
        self.channel = uuid.uuid4().hex

    def transmit(self, echo=True):
        """Empty the transmit queue, and return each frame's release flag."""
        flags = []
        with contextlib.suppress(BlockingIOError):
            while frame := self.far.recv(16):
                flags.append(bool(CAN_FRAME.unpack(frame)[2][1] & 0x10))
                if echo:
                    self.far.send(frame)
        return flags


@pytest.fixture
def kernel(monkeypatch):
    kernel = Kernel()
    monkeypatch.setattr(socketcan, "create_socket", kernel.near.dup)
    monkeypatch.setattr(socketcan, "bind_socket", lambda *args: None)
    with kernel.near, kernel.far:
        yield kernel


@pytest.fixture
def permit(kernel, rig):
    permit = rig.driver(CanPermit("A", "socketcan", kernel.channel, 250000))
    rig.until(lambda: permit.fault is None)
    return permit


def test_echoed_frames_keep_flowing(kernel, permit):
    for _ in range(3):
        permit.renew()
        assert kernel.transmit() == [True]
        time.sleep(0.04)
    permit.close()
    assert kernel.transmit(echo=False) == [False]


def test_a_stuck_renewal_is_followed_only_by_its_withdrawal(kernel, permit, rig):
    permit.renew()
    time.sleep(LATE)
    rig.run(0.1, each=permit.renew)
    permit.withdraw()
    assert "cannot send" in permit.fault
    assert kernel.transmit() == [True, False]
    permit.renew()
    assert kernel.transmit() == [True]


def test_a_lost_echo_is_forgiven_once_the_bus_is_heard(kernel, permit, rig):
    permit.withdraw()
    kernel.transmit(echo=False)
    time.sleep(0.05)
    rig.until(lambda: kernel.transmit() == [True], each=lambda: (kernel.far.send(OTHERS_FRAME), permit.renew()))


def test_a_second_sender_of_one_permit_is_refused(kernel, permit, rig):
    second = rig.driver(CanPermit("A", "socketcan", kernel.channel, 250000))
    other = rig.driver(CanPermit("B", "socketcan", kernel.channel, 250000))
    rig.until(lambda: "in use" in second.fault and other.fault is None)


def test_an_absent_interface_is_a_quiet_fault(rig, capfd, caplog):
    permit = rig.driver(CanPermit("A", "socketcan", uuid.uuid4().hex[:12], 250000))
    rig.until(lambda: "plugged in" in permit.fault)
    permit.renew()
    assert (capfd.readouterr().err, caplog.records) == ("", [])
