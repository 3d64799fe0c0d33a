"""Two networks on real sockets, and a train's radio in a flood."""

import errno
import os
import select
import socket
import time
from contextlib import closing

import pytest

from hw import radio as radio_module
from hw.radio import CannotListen, Radio
from hw.screened_radio import ScreenedRadio
from hw.udp_radio import UdpRadio
from railway.board import NetworkSettings
from safelink import Endpoint, Message
from safelink.screen import Screen

pytestmark = [pytest.mark.live, pytest.mark.verifies("LK-3")]
BROADCAST, ONE, TWO = "127.255.255.255", "127.78.0.1", "127.78.0.2"


@pytest.fixture
def ports():
    with socket.socket(type=socket.SOCK_DGRAM) as a, socket.socket(type=socket.SOCK_DGRAM) as b:
        for holder in (a, b):
            holder.bind(("127.78.0.9", 0))
        yield a.getsockname()[1], b.getsockname()[1]


def both(address, ports):
    return Radio([NetworkSettings(broadcast=BROADCAST, address=address, port=port) for port in ports])


def test_each_address_names_its_network(rig, ports):
    one, two = rig.driver(both(ONE, ports)), rig.driver(both(TWO, ports))
    for address, network in ((None, 0), ("B/", 1), (f"B/{TWO}:{ports[1]}", 1)):
        one.send(address, b"x")
        assert [each[1] for each in rig.until(two.receive)] == ["B/" * network + f"{ONE}:{ports[network]}"]


@pytest.mark.parametrize("absent", [0, 1])
def test_a_network_that_is_absent_at_boot_joins_when_it_comes(rig, ports, monkeypatch, absent):
    def without(address, port, *more):
        if port == ports[absent]:
            raise OSError(errno.EADDRNOTAVAIL, os.strerror(errno.EADDRNOTAVAIL))
        return UdpRadio(address, port, *more)

    two = rig.driver(both(TWO, ports))
    with monkeypatch.context() as patch:
        patch.setattr(radio_module, "UdpRadio", without)
        one = rig.driver(both(ONE, ports))
        with pytest.raises(CannotListen):  # with one network there is nothing to run on
            both(ONE, [ports[absent]])
    assert one.fault.startswith(f"network {absent + 1}: cannot listen")
    for address in (None, "B/"):
        one.send(address, b"x")
    assert [each[1].startswith("B/") for each in rig.until(two.receive)] == [absent == 0]
    rig.until(lambda: one.receive() is not None and one.fault is None)
    one.send((None, "B/")[absent], b"back")
    assert [each[2] for each in rig.until(two.receive)] == [b"back"]


def test_a_port_in_use_stops_the_start(rig, ports):
    rig.driver(both(ONE, ports[1:]))
    with pytest.raises(CannotListen) as caught:
        both(ONE, ports)
    assert caught.value.network == 1
    both(ONE, ports[:1]).close()  # the first was let go


def test_a_copy_sent_to_the_broadcast_address_does_not_overtake_a_backlog(rig, ports):
    one, two = rig.driver(both(ONE, ports)), rig.driver(both(TWO, ports))
    time.sleep(0.1)  # the kernel starts stamping a moment after it is first asked to
    for data in [b"junk"] * 100 + [b"true"]:
        one.send(f"{TWO}:{ports[0]}", data)
    one.send(None, b"copy")
    heard = []
    rig.until(lambda: heard.extend(each[2] for each in two.receive(16)) or len(heard) == 102)
    assert heard[-2:] == [b"true", b"copy"]


def test_true_frames_get_through_a_flood_that_would_overfill_the_socket(rig, ports):
    key, seed = os.urandom(32), os.urandom(32)
    train, twin = (Endpoint("T", {"W": key}, b"", seed, networks=2) for _ in range(2))
    box, theirs = Endpoint("W", {"T": key}, b"", os.urandom(32), networks=2), rig.driver(both(TWO, ports))
    own = rig.driver(ScreenedRadio(both(ONE, ports), Screen(twin)))
    train.connect("W")
    handed, messages, sent = [], [], []
    with closing(socket.socket(type=socket.SOCK_DGRAM)) as stranger:
        stranger.bind(("127.78.0.3", 0))

        def flood(until, sockets):
            for frame in sent[-12:]:
                for port in ports:
                    stranger.sendto(frame, (ONE, port))
                    stranger.sendto(frame[:28] + bytes(4000), (ONE, port))
            return bool(sockets and select.select(sockets, [], [], max(0.0, until - time.monotonic()))[0])

        def cycle():
            for at, source, data in own.receive():
                handed.append(source)
                messages.extend(each for each in [train.receive(data, source, at)] if isinstance(each, Message))
            for datagram in train.poll(time.monotonic()):
                own.send(*datagram)
            own.rest(time.monotonic() + 0.03, flood)
            for at, source, data in theirs.receive():
                box.receive(data, source, at)
            box.send("T", b"%d" % len(sent))
            for address, data in box.poll(time.monotonic()):
                theirs.send(address, data)
                sent.append(data)
            return len(messages) >= 15

        rig.until(cycle)
    assert not any(message.lost for message in messages)
    assert sum("127.78.0.3" in source for source in handed) <= 1  # the example of a probe on the wrong network
