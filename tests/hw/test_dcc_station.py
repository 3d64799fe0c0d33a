"""The emulated station must be as unforgiving as the real one."""

import os
import socket
from contextlib import suppress
from random import Random

import pytest

from bench.devices.dcc_ex import EmulatedDccEx

pytestmark = pytest.mark.live


@pytest.fixture
def station(rig):
    return rig.device(lambda: EmulatedDccEx.start("127.0.0.1", boot_time=0.2))


def connect(station):
    return socket.create_connection(("127.0.0.1", int(station.url.rpartition(":")[2])))


def ask(rig, client, request):
    heard = bytearray()

    def listen():
        with suppress(BlockingIOError):
            heard.extend(client.recv(65536, socket.MSG_DONTWAIT))

    client.sendall(request + b"<#>")
    rig.until(lambda: b"<# 50>" in heard, listen)
    return bytes(heard)


def test_a_throttle_is_answered_only_if_it_changes_and_outlives_its_client(rig, station):
    with connect(station) as client:
        assert b"<l 3 0 179 0>" in ask(rig, client, b"<1><t 3 50 1>")
        assert b"<l" not in ask(rig, client, b"<t 3 50 1>")
    rig.run(0.1)
    assert station.throttle(3) == (50, True)


def test_a_client_that_begins_with_another_byte_is_not_understood(rig, station):
    with connect(station) as deaf, connect(station) as client:
        deaf.sendall(b"\n<1>")
        assert b"<p0>" in ask(rig, client, b"<s>")
        rig.run(0.05)
    assert not station.power


def test_it_survives_noise_and_rejects_what_it_does_not_know(rig, station):
    with connect(station) as client:
        ask(rig, client, b"<" + Random(1).randbytes(20_000) + b"<t " + b"9" * 9000 + b">")
        assert ask(rig, client, b"<t 3 127 1><T 5 1><>").count(b"<X>") == 3


def test_writing_to_it_while_it_boots_keeps_it_booting(rig, station):
    port = os.open(station.path, os.O_RDWR | os.O_NOCTTY)
    rig.run(2 * station.boot_time, lambda: os.write(port, b"<s>"))
    assert station.booting
    assert not station.commands
    rig.until(lambda: not station.booting)
    os.close(port)
