"""`driver = "ato"` in a live run: the CTC, the trackside units and the train's ATO as real processes."""

from pathlib import Path

import pytest

from bench import run_scenario
from railway.files import InputError
from tests.kit import fault, line, write_scenario
from tests.live_kit import NIMBLE, state_when, steer

AREAS = {"West": ["west"], "East": ["main", "loop", "east"]}
TINY = line(
    west={"length": 70},
    P1={"throw_time": 1.5, "clearance": 15},
    X1={"track": "east", "at": 100},
    Alder={"at": [10, 35]},
    Birch2={"at": [16, 34]},
)


def scenario(folder, *faults, ato=None, top=None, **train):
    top = {"duration": 90, "ato": ato or {}} | (top or {})
    return write_scenario(folder, *faults, top=top, **NIMBLE | {"line": TINY, "driver": "ato"} | train)


def told(result, kind, *fields):
    return [tuple(event[field] for field in fields) for event in result.select(kind)]


@pytest.mark.live
@pytest.mark.verifies("AT-1", "AT-3", "AT-5")
@pytest.mark.long
def test_it_is_handed_over_and_stops_on_the_mark_with_the_ctc_cut_as_in_simulated_time(tmp_path):
    path = scenario(
        tmp_path, fault("radio_silence", "ctc", when={"time": 3}), ato={"mode": "timetable", "units": AREAS}, depart=4
    )
    live, simulated = run_scenario(path, live=True), run_scenario(path)
    assert (live.ok, live.finished, live.select("emergency_brake")) == (True, True, [])
    assert told(live, "handover", "to", "cause") == [("West", "start"), ("East", "border")]
    for kind, *fields in (
        ("handover", "from", "to"),
        ("ato_bulk", "node", "mode"),
        ("ato_command", "node", "state"),
        ("departed", "stop"),
        ("arrived", "stop"),
        ("ato_refused", "node"),
    ):
        assert sorted(told(live, kind, *fields)) == sorted(told(simulated, kind, *fields)), kind
    lost = {
        node
        for node, peer, state in told(live, "ato_session", "node", "peer", "state")
        if (peer, state) == ("ctc", "down")
    }
    assert lost == set(AREAS)
    assert 4 <= live.select("departed")[0]["t"] < 9  # so its clock is the run's
    assert abs(live.driving["T1"].worst_error) <= 0.5
    assert not Path(f"/proc/{live.select('ato_started')[0]['pid']}").exists()


@pytest.mark.live
@pytest.mark.verifies("AT-1", "AT-6")
@pytest.mark.long
def test_an_order_waits_for_a_ctc_that_is_down_and_a_killed_ato_shows_on_the_panel(tmp_path):
    stop = {"do": "ctc_stop", "target": "all", "when": {"time": 4}, "lasts": 4}
    path = scenario(
        tmp_path,
        fault("restart", "ctc", when={"time": 3.5}),
        top={"centre": True, "action": [stop]},
        acknowledge_after=0,
    )

    def shown(state):
        return lambda view: [train["ato"] for train in view["trains"]] == [state]

    def script(run):
        yield lambda: run.events("ato_order", node="T1", state="lifted")
        assert run.brakes() == ["emergency_order"]
        yield lambda: run.train.permitted and run.train.speed > 1
        yield from state_when(run, shown("engaged"))
        run.stage.centre.injector.take(b'{"do": "begin", "kind": "ato_crash", "target": "T1", "by": "test"}')
        yield from state_when(run, shown("failed"))
        yield lambda: len(run.events("ato_started")) > 1 and not run.train.speed
        assert run.train.ato == "failed"
        run.world.faults.end("ato_crash", "T1")
        yield lambda: run.train.ato == "engaged" and run.train.speed > 0.5
        assert run.brakes() == ["emergency_order"]

    result = steer(path, script)
    assert told(result, "ato_order", "node", "state") == [(n, s) for s in ("given", "lifted") for n in ("ctc", "T1")]


@pytest.mark.live
@pytest.mark.verifies("AT-1")
@pytest.mark.long
def test_it_drives_a_model_to_its_platform(tmp_path):
    result = run_scenario(scenario(tmp_path, top={"rig": {"T1": {"vehicle": "dcc-ex"}}}), live=True)
    assert (result.ok, result.finished, result.select("emergency_brake")) == (True, True, [])
    [(stop, error)] = told(result, "arrived", "stop", "error")
    assert (stop, abs(error) < 2) == ("Birch/2", True)
    assert not [text for (text,) in told(result, "alarm", "text") if "ATO" in text]
    assert ("engaged",) in told(result, "ato", "state")


@pytest.mark.parametrize("vehicle", ["gpio", "rpi-gpio"])
def test_a_gpio_vehicle_is_refused(tmp_path, vehicle):
    with pytest.raises(InputError, match=r"\[rig.T1\]: a GPIO vehicle has no output .* cannot drive it; use"):
        run_scenario(scenario(tmp_path, top={"rig": {"T1": {"vehicle": vehicle}}}), live=True)
