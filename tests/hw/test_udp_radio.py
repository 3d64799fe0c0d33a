import select
import socket
import time

import pytest

from hw.udp_radio import UdpRadio

pytestmark = pytest.mark.live
BROADCAST = "127.255.255.255"


@pytest.fixture
def port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.77.0.9", 0))
        yield holder.getsockname()[1]


@pytest.fixture
def radios(rig, port):
    return [rig.driver(UdpRadio(f"127.77.0.{host}", port, BROADCAST, port)) for host in (1, 2, 3)]


def test_unicast_and_broadcast(rig, radios, port):
    one, two, three = radios
    one.send(f"127.77.0.2:{port}", b"you")
    assert [datagram[1:] for datagram in rig.until(two.receive)] == [(f"127.77.0.1:{port}", b"you")]
    one.send(None, b"all")
    for radio in (two, three):
        assert select.select(radio.sockets, [], [], 10)[0]
        assert [datagram[1:] for datagram in radio.receive()] == [(f"127.77.0.1:{port}", b"all")]


def test_a_second_instance_cannot_bind(radios, port):
    with pytest.raises(OSError, match="in use"):
        UdpRadio("127.77.0.1", port, BROADCAST, port)


def test_a_backlog_keeps_its_age_and_comes_in_bounded_parts(rig, radios, port):
    time.sleep(0.1)  # the kernel starts stamping a moment after it is first asked to
    for _ in range(150):
        radios[0].send(f"127.77.0.2:{port}", b"x")
    time.sleep(0.3)
    asked = time.monotonic()
    first = radios[1].receive()
    assert len(first) == 128
    assert first[0][0] < asked


@pytest.mark.parametrize("step", [-7200, 7200])
def test_a_step_of_the_wall_clock_keeps_arrival_in_bounds(rig, radios, port, monkeypatch, step):
    before, wall = time.monotonic(), time.time
    radios[1].receive()
    radios[0].send(f"127.77.0.2:{port}", b"x")
    monkeypatch.setattr(time, "time", lambda: wall() + step)
    assert before <= rig.until(radios[1].receive)[0][0] <= time.monotonic()


def test_send_errors_are_faults(radios, port):
    radio, peer = radios[0], f"127.77.0.2:{port}"
    for address in ("", "127.77.0.2", "127.77.0.2:x", "127.77.0.2:99999"):
        radio.send(address, b"x")
        assert f"send to {address}:" in radio.fault
    radio.send(peer, bytes(70_000))
    radio.send(None, b"x")
    assert peer in radio.fault
    radio.send(peer, b"x")
    assert radio.fault is None
