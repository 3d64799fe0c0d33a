"""The doctor against emulated devices, and against peers that run the real link."""

import os
import secrets
import time
from contextlib import closing

import pytest
import serial

from bench.devices.can_vehicle import EmulatedCanVehicle
from bench.devices.dcc_ex import EmulatedDccEx
from bench.devices.gpio_board import EmulatedGpioBoard
from bench.devices.gpio_vehicle import EmulatedGpioVehicle
from bench.devices.modbus_bus import with_crc
from bench.devices.relay_board import EmulatedRelayBoard
from bench.devices.serial_line import SerialLine
from bench.devices.tag_reader import EmulatedTagReader
from hw.settings.gpio import GpioBoardSettings
from hw.udp_radio import UdpRadio
from railway.line_file import load_line
from railway.signals import VehicleReading
from safelink import Endpoint, Message
from tests.bench.test_doctor_kit import AT_REST, LINE, TAGS, TRAIN, WAYSIDE, site_fixture  # noqa: F401
from tests.hw.gpio_kit import PINS, stand_ins, vehicle_settings

pytestmark = pytest.mark.live


def reading(**changes):
    sound = {"brake_applied": True, "stop_button": False, "stop_circuit_ok": True, "integrity": True, "buttons": 0}
    return VehicleReading(0.0, 0.0, 0, None, False, **sound | changes)


class Peer:
    def __init__(self, site, name, key=None, digest=None):
        own, other = (WAYSIDE, "T1") if name != "T1" else (TRAIN, "W1")
        self.radio = UdpRadio(own, site.port, "127.255.255.255", site.port)
        keys = {other: bytes.fromhex(key or site.key)}
        self.link = Endpoint(name, keys, digest or load_line(site.line).digest, os.urandom(32))
        self.messages = []
        if name == "T1":
            self.link.connect("W1")
        site.devices.append(self.radio)
        site.every(0.01, self.step)

    def step(self):
        results = [self.link.receive(data, source, at) for at, source, data in self.radio.receive()]
        self.messages += [result for result in results if isinstance(result, Message)]
        for address, data in self.link.poll(time.monotonic()):
            self.radio.send(address, data)


def rtu(site, settings=(), **keys):
    board = site.device(EmulatedRelayBoard.serial, 24, 24, **keys)
    board.inputs = set(AT_REST)
    return board, site.wayside({"driver": "modbus-rtu", "port": board.path, **dict(settings)})


def reader(site, protocol, tag=TAGS[0], **keys):
    device = site.device(EmulatedTagReader, protocol, **keys)
    site.every(0.05, lambda: device.show(tag))
    return device.port


def test_a_sound_wayside_passes_and_nothing_is_written(site):
    board, relays = site.relays()
    Peer(site, "T1")
    report = site.doctor(site.wayside(relays), wait=10)
    assert report.status == 0, report.text
    report.lacks("warning", "P1")
    report.has("ok", "P1: detected normal")
    report.has("ok", "peer T1", TRAIN)
    assert board.writes == 0


def test_a_sound_train_passes_with_no_permit_and_no_session(site):
    vehicle, controller, permitted = site.device(EmulatedCanVehicle), Peer(site, "W1"), []
    site.every(0.02, lambda: vehicle.publish(reading()))
    vehicle._obey = lambda name, values: permitted.append(name)
    ports = dict(zip(("channel", "channel_a", "channel_b"), vehicle.ports.values(), strict=True))
    config = site.train(vehicle={"driver": "can", "interface": "slcan", **ports}, reader={"port": reader(site, "id12")})
    report = site.doctor(config, wait=10)
    assert report.status == 0, report.text
    report.has("ok", f"{TAGS[0]} lies on coast")
    report.has("ok", "peer W1", "same key and line data")
    site.call(controller.step)
    assert (permitted, controller.messages) == ([], [])


def test_a_silent_can_bus(site):
    site.shorten(can_bus__ANSWER_TIME=0.3)
    ports = {"channel": site.device(EmulatedCanVehicle).ports["io"], "channel_a": "/absent/a", "channel_b": "/absent/b"}
    report = site.doctor(site.train(vehicle={"driver": "can", "interface": "slcan", **ports}))
    report.has("failed", "silent", "terminators")


def test_contacts_that_read_as_both_or_neither_and_coils_left_on(site):
    board, relays = site.relays()
    board.inputs, board.coils = {20, 21}, {5}
    report = site.doctor(site.wayside(relays))
    report.has("failed", "P1: both")
    report.has("failed", "X1: neither")
    report.has("warning", "coils are on", ": 5")
    assert board.coils == {5}


def test_a_board_that_is_too_small_or_gone(site):
    board = site.device(EmulatedRelayBoard.start, WAYSIDE, 8, 24)
    config = site.wayside({"driver": "modbus-tcp", "host": WAYSIDE, "port": board.port})
    site.doctor(config).has("failed", "coil 16")
    site.call(board.close)
    site.doctor(config).has("failed", "refuses the connection")


def test_a_modbus_board_at_another_baud_rate(site):
    site.shorten(modbus___REPLY_TIME=0.1)
    board, config = rtu(site, baud=19200)
    site.doctor(config).has("failed", "`baud = 19200`")
    assert board.writes == 0


@pytest.mark.parametrize(("echoes", "said", "mend"), [(True, False, "set `echo"), (False, True, "remove `echo")])
def test_echo_that_is_not_as_configured(site, echoes, said, mend):
    site.doctor(rtu(site, {"echo": said}, echo=echoes)[1]).has("failed", mend)


def test_an_echoing_adapter_works_but_is_no_board(site):
    board, config = rtu(site, {"echo": True}, echo=True)
    assert site.doctor(config).status == 0
    site.shorten(modbus___REPLY_TIME=0.1, modbus___BAUDS=())
    board.bus.cut = 2
    site.doctor(config).has("failed", "switches direction")
    board.silent = True
    site.doctor(config).has("failed", "does not answer")


@pytest.mark.parametrize("delay", [0.4, pytest.param(1.1, marks=pytest.mark.long)])
def test_a_gateway_that_is_too_slow_for_the_driver(site, delay):
    board = EmulatedRelayBoard(8, 8)

    def answer_late(request):
        site.loop.call_later(delay, line.write, with_crc(request[:1] + board.answer(request[1:-2])))

    line = site.device(SerialLine, answer_late)
    site.doctor(site.wayside({"driver": "modbus-rtu", "port": line.path})).has("failed", "0.25 s is the most")


def test_a_port_that_another_program_has_locked(site):
    board, config = rtu(site)
    with serial.Serial(board.path, exclusive=True):
        site.doctor(config).has("failed", "is in use")


def test_relays_on_gpio_stay_off(site):
    board = site.device(EmulatedGpioBoard, GpioBoardSettings(), {4, 5, 6, 7, 16}, {20, 21, 22, 23})
    board.inputs = AT_REST
    with stand_ins(board):
        report = site.doctor(site.wayside({"driver": "gpio"}))
        assert report.status == 0, report.text
        report.has("ok", "X1: detected closed")
        assert [board.header.pins[pin].count for pin in (4, 5, 6, 7, 16)] == [0] * 5
        board.header.board.denied = True
        site.doctor(site.wayside({"driver": "gpio"})).has("failed", "gpio group")


def test_a_gpio_vehicle_is_read_and_its_permits_left_alone(site):
    vehicle = site.device(EmulatedGpioVehicle, vehicle_settings())
    vehicle.publish(reading(brake_applied=False, integrity=False))
    with stand_ins(vehicle):
        report = site.doctor(site.train(vehicle={"driver": "gpio", **PINS}))
    report.has("failed", "brake reads as released")
    report.has("failed", "integrity")
    report.lacks("failed", "stop")
    assert not any(vehicle.header.pins[PINS[key]].driven for key in ("permit_a", "permit_b"))
    assert vehicle.demand(0).service_brake


def model(site, port):
    return site.train(vehicle={"driver": "dcc-ex", "port": port, "cab": 3, "speeds": "speeds.toml"}, odometry=None)


def test_a_command_station_is_only_asked_and_only_once_it_is_up(site):
    station = site.device(EmulatedDccEx.start, TRAIN)
    report = site.doctor(model(site, station.path))
    report.has("ok", "DCC-EX 5.4.0")
    report.has("failed", "speed table", "branchline calibrate")
    assert (list(station.commands), station.disturbed_boots, station.power) == (["<s>", "<Q>", "<#>"], 0, False)


def test_a_command_station_at_another_baud_rate(site):
    site.shorten(command_station__BOOT_TIME=0.1, command_station__ANSWER_TIME=0.1)
    line = site.device(SerialLine, lambda _: line.write(b"<iDCC-EX V-5.4.0><# 5>" if line.runs_at(9600) else b"\xf8"))
    site.doctor(model(site, line.path)).has("failed", "answers at 9600 baud")


def test_turnouts_and_sensors_that_the_station_lacks(site):
    station = site.device(EmulatedDccEx.start, WAYSIDE)
    station.define_turnout(1)
    for sensor in (20, 21, 22):
        station.define_sensor(sensor)
    turnouts = [{"id": 1, "closed": 4, "thrown": 5}, {"id": 2, "thrown": 6}, {"id": 3, "thrown": 7}]
    relays = {"driver": "dcc-ex", "port": station.url, "turnout": turnouts}
    report = site.doctor(site.wayside(relays, wayside={"id": "W1", "heartbeat": "none"}))
    report.has("failed", "no turnout 2")
    report.has("failed", "no sensor 23")
    report.lacks("failed", "no turnout 1")


@pytest.mark.parametrize(
    ("real", "baud", "configured", "level", "words"),
    [
        ("olimex-125", None, "olimex-125", "ok", "lies on coast"),
        ("id12", 2400, "id12", "failed", "set `baud = 2400`"),
        ("rdm6300", None, "id12", "failed", 'set `protocol = "rdm6300"`'),
    ],
)
def test_a_passive_reader(site, real, baud, configured, level, words):
    site.shorten(readers___REST_OF_FRAME=0.2)
    Peer(site, "W1")
    table = {"port": reader(site, real, baud=baud), "protocol": configured}
    site.doctor(site.train(reader=table), wait=10).has(level, words)


def test_a_reader_that_is_shown_no_tag_is_unproven(site):
    table = {"port": site.device(EmulatedTagReader, "id12").port}
    site.doctor(site.train(reader=table)).has("warning", "unproven")


def test_a_polled_reader_at_another_baud_rate(site):
    site.shorten(readers___REPLY_TIME=0.4)
    site.line.write_text(LINE.replace('id   = "', 'id   = "00'))
    device = site.device(EmulatedTagReader, "chafon", baud=9600, echo=True)
    table = {"port": device.port, "protocol": "chafon"}
    site.doctor(site.train(reader=table)).has("failed", "`baud = 9600`")
    site.doctor(site.train(reader=table | {"baud": 9600})).has("ok", "speaks chafon", "echoes")
    assert not device.bus.polled


@pytest.mark.parametrize(("own", "other"), [("train", "W1"), ("wayside", "T1")])
def test_a_peer_with_different_line_data(site, own, other):
    Peer(site, other, digest=b"another line")
    site.doctor(getattr(site, own)(), wait=10).has("failed", f"peer {other}", "different line data")


def test_a_train_tells_no_controller_from_a_silent_one(site):
    site.doctor(site.train()).has("failed", "no answer to a broadcast")
    config = site.train(radio={"peers": {"W1": WAYSIDE}})
    site.doctor(config).has("failed", "nothing listens")
    Peer(site, "W1", key=secrets.token_hex(32))
    site.doctor(config).has("failed", "no refusal", "different key")


def test_a_controller_hears_a_different_key_and_silence_is_no_failure(site):
    config = site.wayside(site.relays()[1])
    report = site.doctor(config)
    report.has("warning", "no call from T1")
    assert report.status == 0
    Peer(site, "T1", key=secrets.token_hex(32))
    site.doctor(config, wait=0.7).has("failed", "peer T1", "with a different key")


def test_a_radio_port_in_use(site):
    with closing(UdpRadio(TRAIN, site.port, "127.255.255.255", site.port)):
        site.doctor(site.train()).has("failed", "cannot listen", "stop the program")
