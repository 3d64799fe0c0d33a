"""The real onboard program with its ATO process, on an emulated vehicle. A thread is the CTC and a trackside unit."""

import os
import queue
import random
import select
import signal
import threading
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest

from bench.ato.plans import plan_ato
from bench.live.configs import Configs
from bench.live.stage import Stage
from bench.scenario import load_scenario
from centre.ato.logic.ctc import Ctc
from centre.ato.logic.trackside import TracksideUnit
from hw.ato_tcp import TcpStreams
from hw.desk import press
from railway.ato.peers import CTC_PORT, UNIT_PORT
from railway.signals import CYCLE, LATE, Mode
from railway.timetable import Call, Service
from tests.kit import write_scenario
from tests.live_kit import NIMBLE, steer

pytestmark = [pytest.mark.live, pytest.mark.verifies("AT-1")]


class Trackside(threading.Thread):
    def __init__(self, line):
        super().__init__()
        plans = plan_ato(line, [Service("T1", "Alder", (Call("Birch/2"),), length=12.0)], random.Random())
        self.address = f"127.{random.randrange(2, 250)}.{random.randrange(250)}.1"  # apart from other runs
        (self.link,), (unit,), ctc = plans.trains.values(), plans.units.values(), plans.ctc
        unit = replace(unit, ctc=self._here(unit.ctc), trains=tuple(map(self._here, unit.trains)))
        self._ctc = Ctc(replace(ctc, units=tuple(map(self._here, ctc.units))), os.urandom(32))
        self._unit, self.orders, self.over = TracksideUnit(unit, os.urandom(32)), queue.Queue(), False

    def _here(self, peer):
        return replace(peer, address=self.address)

    def run(self):
        ctc, unit = (TcpStreams(self.address, port) for port in (CTC_PORT, UNIT_PORT))
        while not self.over:
            select.select([ctc, unit], [], [], 0.01)
            while not self.orders.empty():
                self._ctc.order("T1", self.orders.get(), [])
            now = time.monotonic()
            ctc.apply(self._ctc.step(now, now, ctc.poll(), []))
            unit.apply(self._unit.step(now, unit.poll(), []))
        ctc.close()
        unit.close()


@pytest.fixture
def play(tmp_path, monkeypatch):
    def play(script, vehicle="can"):
        path = write_scenario(tmp_path, top={"duration": 120, "rig": {"T1": {"vehicle": vehicle}}}, **NIMBLE)
        trackside, write, trace, cycles, desks = Trackside(load_scenario(path).line), Configs.train, Stage.trace, [], []

        def with_ato(configs, train, devices):
            (unit,), here = trackside.link.units, trackside.address
            configs.keys["T1"][unit.name] = unit.key
            desks.append(configs.path("T1", "state") / "desk")
            units = [{"name": unit.name, "id": unit.id, "address": here}]
            table = {"id": trackside.link.id, "address": here, "units": units, "unattended": True, "depart": 0}
            return write(configs, train, {key: devices[key] for key in devices if key != "driving"} | {"ato": table})

        def wired(run):
            def follow(now, interval):
                lever = run.device.lever(time.monotonic())
                lever = (run.device.handle or 0.0) if lever is None else lever
                run.train.throttle, run.train.lever = max(0.0, lever), max(0.0, -lever)

            run.device, run.trackside, run.cycles = run.stage.vehicles["T1"].device, trackside, cycles
            run.press = lambda button: press(desks[0], button)
            run.state = lambda: cycles[-1][1]
            if vehicle == "can":
                run.world.drivers["T1"].step, run.device.handle = follow, 0.0
            yield lambda: run.train.speed > 2
            yield from script(run)

        monkeypatch.setattr(Configs, "train", with_ato)
        monkeypatch.setattr(Stage, "trace", lambda *given: (cycles.append((given[1], given[2]["ato"])), trace(*given)))
        trackside.start()
        try:
            return steer(path, wired)
        finally:
            trackside.over = True
            trackside.join()

    return play


@pytest.mark.parametrize(
    ("number", "vehicle"), [(signal.SIGKILL, "can"), (signal.SIGSTOP, "can"), (signal.SIGKILL, "dcc-ex")]
)
@pytest.mark.long
def test_the_train_stops_by_the_service_brake_when_its_ato_is_struck(play, number, vehicle):
    pids = []

    def script(run):
        first, controller = len(run.cycles), run.programs["T1"].pids
        os.kill(run.events("ato_started")[-1]["pid"], number)
        yield lambda: run.events("ato", state="failed")
        yield lambda: not run.train.speed and run.state() == "ready"
        place = run.train.place
        yield run.after(2)
        assert (run.train.place, run.train.permitted, run.brakes()) == (place, True, [])
        times = [at for at, _ in run.cycles[first:]]
        assert max(b - a for a, b in pairwise(times)) < CYCLE + LATE
        assert len(times) > 0.9 * (times[-1] - times[0]) / CYCLE
        run.press("start")
        yield lambda: run.train.speed > 1 and run.state() == "engaged"
        pids.extend(event["pid"] for event in run.events("ato_started"))
        assert (len(pids), run.brakes(), run.programs["T1"].pids) == (2, [], controller)

    play(script, vehicle)
    assert not any(Path(f"/proc/{pid}").exists() for pid in pids)


@pytest.mark.verifies("AT-6")
@pytest.mark.long
def test_an_order_brakes_a_train_that_a_person_has_taken_over(play):
    def script(run):
        run.device.handle = 0.1
        yield lambda: run.state() == "off"
        run.trackside.orders.put("flood at Birch")
        yield lambda: run.brakes() and not run.train.permitted and not run.train.speed
        assert run.brakes() == ["emergency_order"]
        run.trackside.orders.put(None)
        yield lambda: run.events("ato_order", state="lifted")
        yield run.after(1.5)
        run.press("acknowledge")
        run.device.handle = 0.0
        yield lambda: run.train.demand.mode is Mode.POST_TRIP
        run.press("start")
        yield lambda: run.train.speed > 1 and run.state() == "engaged"

    play(script)
