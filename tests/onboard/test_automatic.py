"""The automatic driver at the controls of a simulated model, under the real vital logic."""

import pytest

from bench.world.onlooker import Onlooker
from onboard.automatic import AutomaticDriver, Driving
from onboard.vital.channel import Channel
from onboard.vital.cycle import Outputs, Settings
from railway.events import link
from railway.route import ErrorBound
from railway.signals import CYCLE, Button, Mode
from tests.kit import at, fault

pytestmark = pytest.mark.sampled(5)


@pytest.fixture
def model(rig, monkeypatch):
    def make(*faults, unattended=True, **keys):
        run = rig(*faults, settings=Settings(accelerometer=False, model=True, bound=ErrorBound()), **keys)
        train, step, latest = run.train, Channel.step, []
        runs, rate = train.script.journey.runs, train.stock.service_braking
        driver = AutomaticDriver("T1", "Alder", runs, rate, Driving(unattended=unattended, depart=3, dwell=4))
        onlooker = run.world.drivers["T1"] = Onlooker(train, lambda event: run.log.event(run.world.now, event))
        run.said, run.hand, watch = [], 0, onlooker.step
        monkeypatch.setattr(Channel, "step", lambda *given: latest.append(step(*given)) or latest[-1])

        def drive(now, interval):
            watch(now, interval)
            if latest:
                outputs = latest[-1][0]
                latest.clear()
                wanted, buttons = driver.step(now, outputs, run.hand, run.said)
                wanted, speed = 0 if outputs.demand.service_brake else wanted, abs(train.speed)
                speed = max(speed - rate * CYCLE, min(wanted, speed + 0.8 * CYCLE))
                train.imposed, train.buttons = speed * train.heading * train.permitted, int(buttons | run.hand)

        onlooker.step = drive
        return run

    return make


def test_it_makes_every_call_and_changes_ends(model):
    run = model(calls=["Birch/2", "Cedar", "Birch/1"])
    run.until(lambda: run.world.over or run.train.demand.warning)
    assert (run.world.over, run.brakes, run.hazards, run.mode) == (True, [], [], Mode.STANDBY)
    assert [event["stop"] for event in run.said if event["event"] == "arrived"] == ["Birch/2", "Cedar", "Birch/1"]
    assert run.train.place == pytest.approx(run.train.script.journey.runs[1].end, abs=1.5)
    assert run.time("departed") > 3


@pytest.mark.verifies("ON-13")
def test_it_waits_for_a_person_after_a_brake(model):
    run = model(fault("radio_silence", when=at(600), lasts=5)).tripped().wait(60)
    assert (run.mode, run.train.speed) == (Mode.TRIP, 0)
    run.hand = Button.ACKNOWLEDGE
    run.wait(0.2).hand = 0
    assert run.wait(2.5).mode is Mode.POST_TRIP  # hands get their time to leave the layout
    assert run.finish().brakes == ["radio_silence"]


def test_a_person_who_ends_the_journey_keeps_it_ended(model):
    run = model(calls=["Birch/2", "Cedar"])
    run.until(lambda: run.events("arrived")).hand = Button.END
    run.wait(0.2).hand = 0
    assert run.wait(30).mode is Mode.STANDBY
    run.hand = Button.START
    run.wait(0.2).hand = 0
    assert run.finish().brakes == []


@pytest.mark.verifies("ON-13")
def test_it_does_not_leave_at_start_up_until_a_person_says_so(model):
    run = model(unattended=False).wait(60)
    assert (run.mode, run.train.speed) == (Mode.STANDBY, 0)
    run.hand = Button.START
    run.wait(0.2).hand = 0
    assert run.wait(2.5).train.speed == 0
    assert run.finish().brakes == []


def test_under_a_centre_it_does_not_start_before_the_centre_is_heard(rig):
    run = rig(top={"centre": True})
    driver = AutomaticDriver("T1", "Alder", run.train.script.journey.runs, 0.6, Driving(unattended=True, depart=0))

    def buttons(now, *events):
        way = run.core._centre.way
        outputs = Outputs(True, run.train.demand, [], list(events), None, (0, way.start, True), None, way)
        return driver.step(now, outputs, 0, []).buttons

    assert [buttons(now) for now in range(10)] == [0] * 10
    assert buttons(10, link("T1", "centre", up=True)) == Button.START


def test_it_says_once_that_it_leaves_when_the_dwell_is_over(model):
    run = model(calls=["Birch/2", "Cedar"])
    run.until(lambda: any(event["event"] == "arrived" for event in run.said))
    arrived, presses = run.world.now, []
    while run.world.now < arrived + 8:
        run.step()
        presses += [run.world.now - arrived] if run.train.buttons == Button.START else []
    assert presses == [pytest.approx(4, abs=2 * CYCLE)]
