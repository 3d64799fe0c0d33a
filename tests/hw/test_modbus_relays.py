import random
import socket
import time

import pytest

from bench.devices.relay_board import EmulatedRelayBoard
from hw import modbus_relays, modbus_tcp
from hw.modbus_master import BadReply
from hw.modbus_relays import ModbusRelayBoard
from hw.modbus_tcp import ModbusTcp
from hw.settings.modbus import ModbusTcpSettings

pytestmark = pytest.mark.live
HOST = "127.0.0.1"
MASTER = """
import sys, time
from hw.modbus_relays import ModbusRelayBoard
from hw.settings.modbus import ModbusTcpSettings
ModbusRelayBoard(ModbusTcpSettings(host="127.0.0.1", port=int(sys.argv[1])), {2}, {0}).write({2})
time.sleep(60)
"""


def drive(device, coils=range(10), inputs=range(12), **keys):
    return ModbusRelayBoard(ModbusTcpSettings(host=HOST, port=device.port, **keys), set(coils), set(inputs))


@pytest.fixture
def device(rig):
    return rig.device(EmulatedRelayBoard.start, HOST, 10, 12)


@pytest.fixture
def board(rig, device):
    board = rig.driver(drive(device))
    rig.until(lambda: board.fault is None)
    return board


@pytest.fixture
def wire():
    """A master, and the socket at the board's end."""
    with socket.create_server((HOST, 0)) as server:
        master = ModbusTcp(HOST, server.getsockname()[1], 1, give_up=lambda: True)
        with server.accept()[0] as peer:
            yield master, peer
        master.close()


def test_coils_and_inputs(rig, device, board):
    device.inputs = {0, 9, 11}
    board.write({1, 8})
    rig.until(lambda: device.coils == {1, 8} and board.read().made == {0, 9, 11})
    rig.run(0.2, each=lambda: board.write({1, 8}))
    assert device.writes == 1
    rig.close_served(board)
    rig.until(lambda: device.coils == set())


def test_nothing_is_written_before_the_first_write(rig, device, board):
    device.coils = {3}
    rig.run(0.6)
    rig.close_served(board)
    assert (device.coils, device.writes) == ({3}, 0)


def test_a_write_and_close_at_once_switch_everything_off(rig, device):
    device.coils = {3}
    board = drive(device)
    board.write(set())
    rig.close_served(board)
    rig.until(lambda: device.coils == set())


def test_coils_that_changed_behind_our_back_are_put_right(rig, device, board):
    board.write({4})
    rig.until(lambda: device.coils == {4})
    rig.run(0.05)
    device.coils = {5}
    rig.until(lambda: device.coils == {4})


def test_ignored_writes_are_a_steady_fault_under_a_heartbeat(rig, device, board):
    device.ignores_writes = True
    board.write({0})
    rig.until(lambda: "ignores writes" in (board.fault or ""))
    last = board.read()
    for beat in (set(), {0}, set(), {0}):
        board.write(beat)
        rig.run(0.1)
        assert (board.read(), bool(board.fault)) == (last, True)
    device.ignores_writes = False
    rig.until(lambda: board.fault is None and device.coils == {0})


def test_a_silent_board_gives_no_fresh_reading(rig, device, board, monkeypatch):
    monkeypatch.setattr(modbus_tcp, "_TIMEOUT", 0.2)
    device.silent = True
    since = time.monotonic()
    rig.until(lambda: "no reply" in (board.fault or ""))
    assert board.read().at < since
    device.silent = False
    rig.until(lambda: board.read().at > since)


def test_close_does_not_wait_for_a_silent_board(rig, device, board, monkeypatch):
    monkeypatch.setattr(modbus_tcp, "_TIMEOUT", 600)
    monkeypatch.setattr(modbus_relays, "_CLOSE", 0.1)
    device.silent = True
    board.write({1})
    rig.run(0.05)
    board.close()
    rig.until(lambda: not board._thread.is_alive())


def test_terminals_that_are_not_ours_are_left_alone(rig, device):
    device.coils, device.inputs = {0, 3, 9}, {4, 5, 6}
    board = rig.driver(drive(device, coils={2, 4, 5}, inputs={4, 6}))
    board.write({2, 5})
    rig.until(lambda: device.coils == {0, 2, 3, 5, 9} and board.fault is None)
    assert board.read().made == {4, 6}
    rig.close_served(board)
    rig.until(lambda: device.coils == {0, 3, 9})


def test_a_board_without_coils_is_never_written(rig, device):
    device.coils = {0}
    board = rig.driver(drive(device, coils=()))
    board.write(set())
    rig.until(board.read)
    rig.close_served(board)
    assert (device.coils, device.writes) == ({0}, 0)


def test_one_coil_is_released_before_another_is_energised(rig, device, monkeypatch):
    board, states, take = rig.driver(drive(device, coils={1, 5})), [], device._set
    monkeypatch.setattr(device, "_set", lambda coils: (states.append(coils), take(coils)))
    for coils in ({5}, {1}, {5}):
        board.write(coils)
        rig.until(lambda coils=coils: device.coils == coils)
    assert states == [{5}, set(), {1}, set(), {5}]


def test_a_register_board_behind_a_gateway(rig):
    device = rig.device(EmulatedRelayBoard.start, HOST, 8, 0, "r421a08")
    board = rig.driver(drive(device, coils={0, 7}, inputs={0}, board="r421a08"))
    board.write({0, 7})
    rig.until(lambda: device.coils == {0, 7} and "has no inputs" in board.fault)
    assert board.read() is None


def test_a_board_that_is_too_small_says_so(rig, device):
    board = rig.driver(drive(device, coils=range(16)))
    rig.until(lambda: "exception 2" in board.fault)
    assert board.read() is None
    with pytest.raises(ValueError, match=r"coils \[16\]"):
        board.write({16})


def test_coils_hold_when_the_master_is_killed(rig, device):
    child = rig.child(MASTER, device.port)
    rig.until(lambda: device.coils == {2})
    child.kill()
    rig.until(lambda: not device._wire.masters)
    assert device.coils == {2}


def test_the_bytes_on_the_wire(wire):
    master, peer = wire
    peer.sendall(bytes.fromhex("0001 0000 0006 01 0F 0000 000A"))
    master.write_coils(range(10), {0, 2, 9})
    assert peer.recv(99) == bytes.fromhex("0001 0000 0009 01 0F 0000 000A 02 05 02")
    peer.sendall(bytes.fromhex("0002 0000 0005 01 02 02 81 01"))
    assert master.read_inputs(range(12)) == {0, 7, 8}
    assert peer.recv(99) == bytes.fromhex("0002 0000 0006 01 02 0000 000C")


@pytest.mark.parametrize(
    "reply",
    [
        "0001 0000 0006 01 02 0000 0018",  # an echo, which has the length of a true reply
        "0002 0000 0006 01 02 03 FFFFFF",  # another transaction
        "0001 0000 0006 02 02 03 FFFFFF",  # another unit
        "0001 0000 0006 01 01 03 FFFFFF",  # another function
        "0001 0000 0004 01 02 01 FF",
        "0001 0000 0003 01 0F 00",
        "0001 0000 0002 01 82",
        "0001 0000 0000 01 02",
        random.Random(4).randbytes(300).hex(),
    ],
    ids=lambda reply: reply[:30],
)
def test_a_wrong_reply_is_no_reading(wire, reply, caplog):
    master, peer = wire
    peer.sendall(bytes.fromhex(reply))
    with pytest.raises(BadReply):
        master.read_inputs(range(24))
    assert caplog.records == []


def test_the_emulation_survives_random_requests(rig, device, board):
    noise = random.Random(5)
    with socket.create_connection((HOST, device.port)) as master:
        for _ in range(200):
            body = bytes([1, noise.choice((1, 2, 3, 5, 6, 15, 200))]) + noise.randbytes(noise.randrange(8))
            master.sendall(bytes([0, 1, 0, 0, 0, len(body)]) + body)
        master.sendall(noise.randbytes(500))
        rig.run(0.05)
    board.write({6})
    rig.until(lambda: device.coils == {6})
