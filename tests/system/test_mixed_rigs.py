"""Part of the rig is real. Here "real" devices are emulations too, but ones that the bench knows nothing of."""

import asyncio
import random
import secrets
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest
import tomli_w

from bench.devices.dcc_ex import EmulatedDccEx
from bench.devices.relay_board import EmulatedRelayBoard
from bench.devices.tag_reader import EmulatedTagReader
from bench.world.script import Fault
from hw.speed_table import write_speed_table
from railway import InputError
from railway.signals import Mode
from tests.live_kit import NIMBLE, SHORT, play, state_when

pytestmark = pytest.mark.live

TAGS = [{"id": f"00000000{at:02}", "track": "west", "at": at} for at in (55, 70, 85)]
CROSSING = {"id": "X1", "road_clear": 1, "hold_up": 2, "detect_open": 0, "detect_closed": 1}


class Lab:
    """Its own event loop, its own addresses, and boards' files as a user would write them."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.loop = folder, stack, asyncio.new_event_loop()
        thread = threading.Thread(target=self.loop.run_forever)
        thread.start()
        stack.callback(thread.join)
        stack.callback(self.loop.call_soon_threadsafe, self.loop.stop)
        chance = random.SystemRandom()
        self.via, self.address = (f"127.0.{chance.randrange(1, 255)}.{chance.randrange(n, n + 100)}" for n in (1, 101))
        self.port = chance.randrange(12000, 19000)

    def call(self, make):
        async def in_loop():
            return await made if asyncio.iscoroutine(made := make()) else made

        return asyncio.run_coroutine_threadsafe(in_loop(), self.loop).result(10)

    def device(self, make):
        device = self.call(make)
        self.stack.callback(self.call, device.close)
        return device

    def crossing_board(self, *peers):
        """The barriers' contacts are wired straight to their relay."""
        board = self.device(lambda: EmulatedRelayBoard.start(self.address, 3, 2))

        def follow():
            board.inputs = {0 if 2 in board.coils else 1}
            self.loop.call_later(0.02, follow)

        self.call(follow)
        relays = {"driver": "modbus-tcp", "host": self.address, "port": board.port}
        return self.config(
            "WX", ["T1", "bench", *peers], wayside={"id": "WX", "heartbeat": 0}, relays=relays, crossing=[CROSSING]
        )

    def model_train(self, centre=False):
        self.station = self.device(lambda: EmulatedDccEx.start(self.address))
        self.reader = self.device(lambda: EmulatedTagReader("id12"))
        write_speed_table(self.folder / "speeds.toml", [(1, 0.2), (126, 25.2)], 0.1)
        return self.config(
            "T1",
            ["WX", "WP", *["centre"] * centre],
            onboard={"id": "T1", "centre": centre},
            train={key: value for key, value in NIMBLE.items() if key != "line"},
            journey={"start": "Alder", "calls": ["Birch/2"]},
            reader={"port": self.reader.port},
            vehicle={"driver": "dcc-ex", "port": self.station.url, "cab": 7, "speeds": "speeds.toml"},
            driving={"depart": 1, "unattended": True},
        )

    def config(self, name, peers, **tables):
        keys = {"format": 1, "node": name, "keys": {peer: secrets.token_hex(32) for peer in peers}}
        (self.folder / "own.keys.toml").write_text(tomli_w.dumps(keys))
        radio = {"address": self.address, "broadcast": "127.255.255.255", "port": self.port}
        files = {"format": 1, "line": "line.toml", "keys": "own.keys.toml", "state": "state", "radio": radio}
        (self.folder / "own.toml").write_text(tomli_w.dumps(files | tables))
        return "own.toml"

    def node(self, package, config):
        (self.folder / "line.toml").write_text(tomli_w.dumps(SHORT))
        command = [sys.executable, "-m", f"{package}.cli", self.folder / config]
        process = self.stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        self.stack.callback(process.terminate)
        return {"real": "node", "config": config, "address": self.address, "via": self.via}


@pytest.fixture
def lab(tmp_path):
    with ExitStack() as stack:
        yield Lab(tmp_path, stack)


def to_the_end(run):
    yield lambda: run.world.finished or run.brakes()


@pytest.mark.long
def test_one_real_tag_reader_on_a_desk(tmp_path, lab):
    reader = lab.device(lambda: EmulatedTagReader("rdm6300"))

    def script(run):
        lab.call(lambda: reader.show(TAGS[1]["id"]))
        yield lambda: run.train.place > 95
        lab.call(lambda: reader.show("00DEADBEEF"))
        yield lambda: any("00DEADBEEF" in event.get("text", "") for event in run.log.events)
        lab.call(reader.line.unplug)
        yield run.brakes

    desk = {"desk_reader": {"port": reader.port, "protocol": "rdm6300"}, "desk_tags": [tag["id"] for tag in TAGS[1:]]}
    result = play(tmp_path, script, rig={"T1": desk}, line=SHORT | {"tag": TAGS})
    assert result.tag_rates == {TAGS[0]["id"]: (1, 1), TAGS[1]["id"]: (1, 1), TAGS[2]["id"]: (0, 1)}
    assert result.select("emergency_brake", reason="device_fault")


@pytest.mark.long
def test_one_real_relay_board(tmp_path, lab):
    result = play(tmp_path, to_the_end, rig={"WX": {"real": "relays", "config": lab.crossing_board()}})
    assert (result.finished, result.select("emergency_brake")) == (True, [])
    assert [event["state"] for event in result.select("object", object="X1")][-2:] == ["closed", "open"]


@pytest.mark.long
def test_one_real_wayside_board_whose_radio_is_then_cut(tmp_path, lab):
    def script(run):
        yield lambda: run.world.machines["X1"].state == "closed" and run.train.speed > 1
        run.world.faults.add(Fault("radio_silence", "WX"))
        yield run.brakes

    result = play(tmp_path, script, rig={"WX": lab.node("wayside", lab.crossing_board())})
    assert result.select("command", object="X1", want="closed")
    assert result.select("emergency_brake", reason="radio_silence", peer="WX")


@pytest.mark.long
def test_a_real_vehicle_on_a_stand_runs_the_simulated_line(tmp_path, lab):
    result = play(tmp_path, to_the_end, rig={"T1": {"real": "vehicle", "config": lab.model_train()}})
    assert (result.finished, result.select("emergency_brake"), result.select("tag_missed")) == (True, [], [])
    assert lab.station.stopped(7)


@pytest.mark.parametrize("real", ["train", "node"])
@pytest.mark.long
def test_a_real_train_commands_emulated_objects(tmp_path, lab, real):
    def script(run):
        yield lambda: [run.world.machines[name].state for name in ("X1", "P1")] == ["closed", "reverse"]
        yield lambda: lab.station.throttle(7)[0] > 0

    config = lab.model_train()
    rig = lab.node("onboard", config) if real == "node" else {"real": real, "config": config}
    result = play(tmp_path, script, rig={"T1": rig})
    assert bool(result.select("mode", mode=Mode.STAFF_RESPONSIBLE.name.lower())) == (real == "train")


def test_a_real_train_gets_its_route_from_the_bench_s_centre(tmp_path, lab):
    def script(run):
        yield lambda: run.events("route", train="T1", to="Birch/2", state="granted")
        yield lambda: lab.station.throttle(7)[0] > 0

    rig = {"T1": lab.node("onboard", lab.model_train(centre=True))}
    with pytest.raises(InputError, match="put `centre = false`"):
        play(tmp_path, script, rig=rig)
    play(tmp_path, script, rig=rig, centre=True)


def test_a_real_train_that_would_ignore_the_centre_is_refused(tmp_path, lab):
    rig = {"real": "node", "config": lab.model_train(), "address": lab.address, "via": lab.via}
    with pytest.raises(InputError, match="put `centre = true`"):
        play(tmp_path, to_the_end, rig={"T1": rig}, centre=True)


@pytest.mark.long
def test_a_real_wayside_board_reports_to_the_bench_s_centre(tmp_path, lab):
    def closed(state):
        return any(
            (each["id"], each["detected"], each["holders"]) == ("X1", "closed", ["T1"]) for each in state["objects"]
        )

    def script(run):
        yield from state_when(run, lambda state: closed(state) and all(c["link"]["up"] for c in state["controllers"]))

    play(tmp_path, script, rig={"WX": lab.node("wayside", lab.crossing_board("centre"))}, centre=True)
