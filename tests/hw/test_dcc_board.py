import time

import pytest

from bench.devices.dcc_ex import EmulatedDccEx
from hw.dcc_board import DccBoard, release_coils
from hw.settings.dcc import DccBoardSettings, DccTurnout
from tests.hw.relay_contract import RelayContract

pytestmark = pytest.mark.live
TURNOUTS = (DccTurnout(id=10, closed=0, thrown=1), DccTurnout(id=11, thrown=2))


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr("hw.dcc_link.POLL", 0.02)
    monkeypatch.setattr("hw.dcc_link._MOST_UNANSWERED", 75)
    monkeypatch.setattr("hw.dcc_link._RETRY", 0.05)
    monkeypatch.setattr("hw.dcc_board._LIST_AGAIN", 0.1)


class TestDccBoard(RelayContract):
    """A turnout with one coil follows it, so it stands for a relay."""

    def make_device(self, rig):
        station = rig.device(EmulatedDccEx.start, "127.0.0.1")
        for coil in self.COILS:
            station.define_turnout(100 + coil)
        for sensor in self.INPUTS:
            station.define_sensor(sensor)
        return station

    def make_driver(self, device, coils, inputs):
        turnouts = tuple(DccTurnout(id=100 + coil, thrown=coil) for coil in self.COILS)
        return DccBoard(DccBoardSettings(port=device.url, turnout=turnouts), coils, inputs)

    def energised(self, device):
        return {turnout - 100 for turnout, thrown in device.turnouts.items() if thrown}

    def acted(self, device, coil):
        return f"<T {100 + coil} 1>" in device.commands

    def set_inputs(self, device, made):
        for sensor in self.INPUTS:
            device.set_sensor(sensor, sensor in made)

    def unplug(self, rig, device):
        device.boot_time = 60
        device.reboot()

    def plug_in(self, rig, device):
        device.boot_time = 0
        device.reboot()
        return device


@pytest.fixture
def station(rig):
    station = rig.device(lambda: EmulatedDccEx.start("127.0.0.1", boot_time=0.1))
    station.hand_throttle("<T 10 DCC 1 0><T 11 DCC 1 1><S 10 22 1><S 5 23 1><S 6 24 1>")
    return station


def connect(rig, port, coils=frozenset({0, 1, 2}), inputs=frozenset({5, 10})):
    board = rig.driver(DccBoard(DccBoardSettings(port=port, turnout=TURNOUTS), coils, inputs))
    rig.until(lambda: board.fault is None)
    return board


def fresh(rig, board):
    now = time.monotonic()
    rig.until(lambda: board.read().at > now)
    return board.read().made


def sent(station):
    return [command for command in station.commands if command.startswith("<T 10")]


@pytest.mark.parametrize("way", ["url", "path"])
def test_the_shortest_pulse_is_one_command_and_its_echo_is_no_detection(rig, station, way):
    board = connect(rig, getattr(station, way))
    for coils in ({1}, {1}, set()):
        board.write(coils)
    rig.until(lambda: station.turnouts[10])
    assert fresh(rig, board) == set()
    station.set_sensor(10, True)
    station.set_sensor(6, True)
    assert fresh(rig, board) == {10}
    assert (sent(station), station.disturbed_boots, station.power) == (["<T 10 1>"], 0, False)


def test_a_second_attempt_is_sent_though_the_station_has_it_so_and_both_coils_send_nothing(rig, station):
    board = connect(rig, station.url)
    for coils in ({0}, set(), {0}, set(), {0, 1}):
        board.write(coils)
    fresh(rig, board)
    assert sent(station) == ["<T 10 0>"] * 2


def test_a_pair_of_coils_moves_nothing_at_start_or_close_and_a_single_one_acts_as_a_relay(rig, station):
    station.hand_throttle("<T 10 1><T 11 1>")
    board = connect(rig, station.url)
    board.write(set())
    rig.until(lambda: not station.turnouts[11])
    board.write({2})
    rig.until(lambda: station.turnouts[11])
    station.hand_throttle("<T 11 0>")
    rig.until(lambda: station.turnouts[11])
    rig.close_served(board)
    assert station.turnouts == {10: True, 11: False}


def test_a_pulse_that_ended_during_an_outage_is_not_sent_late(rig, station):
    board = connect(rig, station.url)
    station.reboot()
    rig.until(lambda: board.fault)
    board.write({1, 2})
    board.write({2})
    rig.until(lambda: station.turnouts[11] and board.fault is None)
    assert not sent(station)


@pytest.mark.parametrize(("kind", "mend"), [("turnout", "<T 12 DCC"), ("sensor", "<S 12 pin")])
def test_what_is_undefined_is_a_fault_until_it_is_defined(rig, station, kind, mend):
    settings = DccBoardSettings(port=station.url, turnout=(DccTurnout(id=12, closed=0, thrown=1),))
    board = rig.driver(DccBoard(settings, *(({0, 1}, set()) if kind == "turnout" else (set(), {12}))))
    rig.until(lambda: mend in board.fault)
    assert board.read() is None
    getattr(station, f"define_{kind}")(12)
    rig.until(lambda: board.fault is None)


def test_a_turnout_that_is_deleted_is_found_out_by_its_next_command(rig, station):
    board = connect(rig, station.url)
    station.hand_throttle("<T 10>")
    board.write({1})
    rig.until(lambda: "no turnout 10" in (board.fault or ""))


@pytest.mark.parametrize(
    ("turnouts", "message"),
    [
        (TURNOUTS[:1], "coil 2 works no turnout"),
        ((*TURNOUTS, DccTurnout(id=12, closed=2)), "coil 2 is given twice"),
        ((*TURNOUTS, DccTurnout(id=10, closed=3)), "turnout 10 is given twice"),
    ],
)
def test_each_coil_must_work_one_turnout(station, turnouts, message):
    with pytest.raises(ValueError, match=message):
        DccBoard(DccBoardSettings(port=station.url, turnout=turnouts), {0, 1, 2}, set())


def test_without_track_power_no_command_can_be_relied_on(rig, station):
    board = connect(rig, station.url)

    def upset():
        before = board.read().upsets
        fresh(rig, board)
        return board.read().upsets > before

    assert upset()
    station.hand_throttle("<1>")
    rig.until(lambda: not upset())


def test_the_stop_hook_releases_single_coils_without_waiting_for_a_boot(rig, station):
    station.hand_throttle("<T 10 1><T 11 1>")
    assert release_coils(DccBoardSettings(port=station.url, turnout=TURNOUTS), {0, 1, 2}) is None
    rig.until(lambda: station.turnouts == {10: True, 11: False})
