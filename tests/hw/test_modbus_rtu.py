import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain, product, repeat
from types import SimpleNamespace

import pytest
import serial

from bench.devices.modbus_bus import with_crc
from bench.devices.relay_board import EmulatedRelayBoard
from bench.devices.serial_line import SerialLine
from hw import modbus_relays, modbus_rtu
from hw.modbus_boards import RegisterBoard
from hw.modbus_relays import ModbusRelayBoard
from hw.settings.modbus import ModbusRtuSettings

pytestmark = pytest.mark.live
BOARDS = pytest.mark.parametrize("kind", ["coils", "r421a08"])


def drive(rig, port, coils=(0, 1), inputs=(), **keys):
    return rig.driver(ModbusRelayBoard(ModbusRtuSettings(port=port, **keys), set(coils), set(inputs)))


def fails(rig, board, cause):
    rig.until(lambda: cause in (board.fault or ""))


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(modbus_rtu, "_TRIES", 1)
    monkeypatch.setattr(modbus_rtu, "_TIMEOUT", 0.1)
    monkeypatch.setattr(modbus_relays, "_CLOSE", 0.1)
    monkeypatch.setattr(modbus_relays, "_RECONNECT", 0.02)


def test_terminal_0_is_the_first_register_on_a_pyserial_url(monkeypatch):
    monkeypatch.setattr(modbus_rtu, "_TIMEOUT", 10)
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(10)
        settings = ModbusRtuSettings(port=f"socket://127.0.0.1:{server.getsockname()[1]}")
        master, board = modbus_rtu.ModbusRtu(settings, lambda: False), RegisterBoard({0})
        done = pool.submit(lambda: [board.write(master, range(1), state) for state in ({0}, set())])
        with server.accept()[0] as peer:
            peer.settimeout(10)
            for request in map(bytes.fromhex, ("01 06 00 01 01 00 D9 9A", "01 06 00 01 02 00 D9 6A")):
                assert peer.recv(99) == request
                peer.sendall(request)
            done.result()
        master.close()


def test_a_stall_after_a_request_was_written_is_no_fault_of_the_port(rig, monkeypatch):
    device, write = rig.device(EmulatedRelayBoard.serial, 8, 8), serial.Serial.write

    def stalled(port, data):
        write(port, data)
        raise serial.SerialTimeoutException("Write timeout")

    monkeypatch.setattr(serial.Serial, "write", stalled)
    board = drive(rig, device.path)
    rig.until(lambda: board.read() and board.fault is None)
    monkeypatch.setattr(serial.Serial, "out_waiting", 4096)
    fails(rig, board, "Write timeout")


@pytest.mark.parametrize("tries", [2, 3])
def test_the_reply_to_a_repeated_read_is_not_taken_for_the_next_register_s(rig, monkeypatch, tries):
    """A serial gateway holds the first tries back, and then answers each."""
    monkeypatch.setattr(modbus_rtu, "_QUIET", 0.5)  # for a noisy machine
    device, heard = EmulatedRelayBoard(8, 0, "r421a08"), []
    device.coils = {0}

    def receive(request):
        heard.append(with_crc(request[:1] + device.answer(request[1:-2])))
        replies = heard if len(heard) == tries else heard[-1:] * (len(heard) > tries)
        for place, reply in enumerate(replies):
            rig.loop.call_later(0.05 * (place if len(heard) == tries else 2), line.write, reply)

    line = rig.device(SerialLine, receive)
    master = rig.driver(modbus_rtu.ModbusRtu(ModbusRtuSettings(port=line.path), lambda: False))
    with ThreadPoolExecutor() as pool:
        read = pool.submit(lambda: [master.read_register(number) for number in (1, 2, 3)])
        rig.until(read.done)
    assert read.result() == [1, 0, 0]


class Gateway:
    """A port and a clock. Register n holds n, and each request is answered after its delay, or never."""

    def __init__(self, monkeypatch, delays):
        self.now, self._delays, self._replies, self._input = 0.0, iter(delays), [], b""
        monkeypatch.setattr(modbus_rtu, "time", SimpleNamespace(monotonic=lambda: self.now, sleep=self._pass))
        monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: self)
        self.master = modbus_rtu.ModbusRtu(ModbusRtuSettings(port="gateway://"), lambda: False)

    def write(self, request):
        if (delay := next(self._delays)) is not None:
            reply = with_crc(bytes([1, 3, 2, 0, request[3]])) if request[1] == 3 else request
            self._replies.append((self.now + delay, reply))

    def read(self, most):
        self._pass(0.0 if self._input else 0.005)
        data, self._input = self._input[:most], self._input[most:]
        return data

    def reset_input_buffer(self):
        self._input = b""

    def close(self):
        self._replies.clear()

    def _pass(self, seconds):
        self.now += seconds
        while self._replies and self._replies[0][0] <= self.now:
            self._input += self._replies.pop(0)[1]


@pytest.mark.parametrize("delay", [0.02, 0.1, 0.24])
@pytest.mark.parametrize("lost", [0, 1, 2])
def test_a_gateway_within_its_time_gives_each_register_its_own_reply(monkeypatch, delay, lost):
    with closing(Gateway(monkeypatch, chain([None] * lost, repeat(delay))).master) as master:
        assert [master.read_register(number) for number in (1, 2, 3, 4)] == [1, 2, 3, 4]


@pytest.mark.parametrize("steps", list(product(["read", "write"], repeat=3)), ids="-".join)
def test_a_lost_frame_holds_up_no_later_request(monkeypatch, steps):
    """The heartbeat's next write, and the next sign of life, wait behind these."""
    gateway = Gateway(monkeypatch, chain([None], repeat(0.02)))
    with closing(gateway.master) as master:
        for number, step in enumerate(steps, 1):
            if step == "write":
                master.write_register(number, 0x0100)
            else:
                assert master.read_register(number) == number
    assert gateway.now < 0.45


def test_the_emulation_obeys_the_example_frame_and_no_damaged_one(rig):
    device, request = rig.device(EmulatedRelayBoard.serial, 8, 8), bytes.fromhex("01 05 00 00 FF 00 8C 3A")
    with serial.Serial(device.path, 9600) as host:
        host.write(request[:-1] + b"\0")
        device.line.drain()
        rig.run(0.05)
        host.write(request)
        rig.until(lambda: host.in_waiting)
        assert (host.read(8), device.coils, device.writes) == (request, {0}, 1)


@BOARDS
@pytest.mark.parametrize("echo", [False, True])
def test_with_an_echo_and_no_board_no_write_is_confirmed(impatient, rig, kind, echo):
    device = rig.device(EmulatedRelayBoard.serial, 8, 8, kind, 1, True)
    device.silent = True
    board = drive(rig, device.path, board=kind, echo=echo)
    board.write({0})
    fails(rig, board, "no board replies")
    assert "the board's power" in board.fault
    assert ("set echo = true" in board.fault) == (not echo)
    assert board.read() is None


@BOARDS
def test_a_board_that_dies_behind_an_echo_confirms_nothing_more(impatient, rig, kind):
    device = rig.device(EmulatedRelayBoard.serial, 8, 8, kind)
    board = drive(rig, device.path, board=kind)
    rig.until(board.read)
    device.silent = device.bus.echo = True
    since = time.monotonic()
    board.write({1})
    fails(rig, board, "no board replies")
    assert board.read().at < since


@pytest.mark.parametrize(
    ("echo", "keys", "mend"),
    [
        (True, {}, "what it sends; set echo = true"),
        (False, {"echo": True}, "remove `echo`"),
        (False, {"baud": 19200}, "`baud`"),
        (False, {"unit": 9}, "`unit`"),
        (False, {"board": "r421a08"}, "`board`"),
        (False, {"direction": "kernel"}, "remove direction"),
    ],
)
def test_a_wrong_setting_is_named(impatient, rig, echo, keys, mend):
    device = rig.device(EmulatedRelayBoard.serial, 8, 8, "coils", 1, echo)
    board = drive(rig, device.path, **keys)
    fails(rig, board, mend)
    assert board.read() is None


@BOARDS
def test_cut_off_replies_are_rejected_and_named_and_a_coil_is_still_released(impatient, rig, kind):
    device = rig.device(EmulatedRelayBoard.serial, 8, 8, kind)
    board = drive(rig, device.path, board=kind)
    board.write({0, 1})
    rig.until(lambda: device.coils == {0, 1} and board.fault is None)
    device.bus.cut = 2
    fails(rig, board, "switches direction too late")
    last = board.read()
    board.write({0})
    rig.until(lambda: device.coils == {0})
    board.write({1})
    rig.until(lambda: device.coils == set())  # and nothing is energised unconfirmed
    assert board.read() == last
    device.bus.cut = 0
    rig.until(lambda: board.fault is None and device.coils == {1})


def test_one_lost_request_is_no_fault(rig):
    device = rig.device(EmulatedRelayBoard.serial, 8, 8)
    board, lost, faults = drive(rig, device.path), [], set()
    rig.until(lambda: board.read() and board.fault is None)
    device.bus.units[1] = lambda request: device.answer(request) if lost else lost.append(time.monotonic())
    rig.until(lambda: lost and board.read().at > lost[0], each=lambda: faults.add(board.fault))
    assert faults == {None}


def test_a_register_board_is_read_back_and_put_right(rig):
    device = rig.device(EmulatedRelayBoard.serial, 8, 0, "r421a08")
    board = drive(rig, device.path, coils=(0, 7), board="r421a08")
    board.write({7})
    rig.until(lambda: device.coils == {7} and board.read())
    device.coils = {0}
    rig.until(lambda: device.coils == {7})
    device.ignores_writes = True
    board.write({0, 7})
    fails(rig, board, "ignores writes to coils [0]")


def test_random_bytes_are_no_reading(impatient, rig):
    noise = random.Random(3)
    line = rig.device(SerialLine, lambda _: line.write(noise.randbytes(3000)))
    board = drive(rig, line.path)
    fails(rig, board, "damaged")
    assert board.read() is None


def test_two_boards_share_a_line_and_a_third_is_refused_one_s_unit(rig):
    relays = rig.device(EmulatedRelayBoard.serial, 8, 0, "r421a08")
    contacts = relays.neighbour(0, 8, unit=2)
    contacts.inputs = {3}
    first, second = drive(rig, relays.path, board="r421a08"), drive(rig, relays.path, (), (3, 4), unit=2)
    first.write({1})
    rig.until(lambda: relays.coils == {1} and second.read() and second.read().made == {3})
    fails(rig, drive(rig, relays.path, unit=2), "in use for this unit")
    fails(rig, drive(rig, relays.path, unit=3, baud=19200), "one `baud`")
    rig.close_served(first)
    contacts.inputs = {4}
    rig.until(lambda: second.read().made == {4})


def test_a_port_that_another_program_holds_is_refused_until_it_is_free(rig):
    device = rig.device(EmulatedRelayBoard.serial, 8, 8)
    with serial.Serial(device.path, exclusive=True):
        board = drive(rig, device.path)
        fails(rig, board, "stop the other program")
    rig.until(lambda: board.fault is None)


def test_close_does_not_wait_for_a_silent_board(rig, monkeypatch):
    monkeypatch.setattr(modbus_rtu, "_TIMEOUT", 600)
    monkeypatch.setattr(modbus_relays, "_CLOSE", 0.1)
    asked = []
    board = drive(rig, rig.device(SerialLine, asked.append).path)
    board.write({1})
    rig.until(lambda: asked)
    board.close()
    rig.until(lambda: not board._thread.is_alive())


def test_a_repeated_write_is_the_same_write(rig):
    device, writes = rig.device(EmulatedRelayBoard.serial, 16, 0), []

    def lose_the_first_write(request):
        writes.extend([request] * (request[0] == 15))
        return None if writes == [request] else device.answer(request)

    device.coils, device.bus.units[1] = {14}, lose_the_first_write
    drive(rig, device.path, coils=range(12)).write({3})
    rig.until(lambda: 3 in device.coils)
    assert (writes[0], device.coils) == (writes[1], {3, 14})
