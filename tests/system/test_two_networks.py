"""Two networks and the older suites, in simulated time."""

import pytest

from railway.signals import Mode
from tests.kit import Rig, fault, write_scenario
from tests.live_kit import NIMBLE, meeting
from tests.recorder_kit import Recorded, contents

pytestmark = [pytest.mark.verifies("LK-3"), pytest.mark.sampled(5)]

TWO = {"networks": 2}


def rig(tmp_path, *faults, top=None, **keys):
    return Rig(write_scenario(tmp_path, *faults, top=TWO | {"centre": True} | (top or {}), **keys))


def said(run, node):
    return [event for event in run.alarms("radio network") if event["node"] == node]


def view(run):
    return run.centre.logic.view(run.world.now)


def listed(run):
    return [(alarm.text, alarm.active) for alarm in view(run).alarms if "network" in alarm.text]


@pytest.mark.parametrize("network", [1, 2])
def test_either_network_can_be_cut_for_40_s(tmp_path, network):
    run = rig(tmp_path, fault("radio_silence", network=network, when={"time": 40.1}, lasts=40)).wait(40)
    assert run.core.view().networks == [True, True]
    assert not run.alarms("")
    run.wait(20)
    expected = [network != 1, network != 2]
    assert run.core.view().networks == list(view(run).trains[0].link.networks) == expected
    assert listed(run) == [(f"radio network {network} is lost, first with T1", True)]
    run.wait(25)
    for node in ("T1", "centre"):
        lost, back = said(run, node)
        assert f"network {network} is lost" in lost["text"]
        assert 40.1 < lost["t"] <= 41.1
        assert f"network {network} works again" in back["text"]
        assert 80.1 < back["t"] < 82
    assert run.core.view().networks == [True, True]
    assert not any(active for _, active in listed(run))
    assert view(run).trains[0].link.lost == 0
    assert not run.brakes
    assert run.train.speed > 0


def test_a_whole_network_is_one_alarm_and_a_controller_shows_its_last_call(tmp_path):
    run = Rig(meeting(tmp_path, top=TWO, depart=200)).wait(12)
    assert [each.link.networks for each in view(run).controllers] == [(True, True)]
    for node in ("T1", "T2", "WP", "centre"):
        run.strike("radio_silence", node, network=2, lasts=30)
    run.wait(29)
    state = view(run)
    assert [each.link.networks for each in state.trains + state.controllers] == [(True, False)] * 3
    assert all(each.link.up for each in state.controllers)
    assert len(listed(run)) == len(said(run, "centre")) == 1
    assert {event["node"] for event in run.centre.log if "is lost" in event.get("text", "")} >= {"T1", "T2", "WP"}
    run.wait(14)
    assert [each.link.networks for each in view(run).controllers] == [(True, True)]
    assert [len(said(run, node)) for node in ("T1", "T2", "WP", "centre")] == [2, 2, 2, 2]


def test_one_dead_radio_does_not_hide_a_later_failure(tmp_path):
    run = Rig(meeting(tmp_path, fault("radio_silence", network=2), top=TWO, depart=200)).wait(30)
    run.strike("radio_silence", "T2", network=2).wait(1)
    assert [event["text"].split()[-1] for event in said(run, "centre")] == ["T1", "T2"]


def test_a_loss_that_only_a_train_can_see_reaches_the_operator(tmp_path):
    run = rig(tmp_path)
    carry = run.world.air.carry
    run.world.air.carry = lambda f: None if {f.sender, f.receiver, f.network} == {"T1", "WX", 2} else carry(f)
    run.until(lambda: said(run, "T1")).wait(3)
    assert ("T1: radio network 2 is lost, first with WX", False) in listed(run)


@pytest.mark.parametrize("kind", ["radio_corrupt", "radio_replay", "radio_stall"])
def test_bad_first_copies_do_not_shadow_the_good_ones(tmp_path, kind):
    faults = [fault(kind, node, network=1, when={"time": 2}) for node in ("T1", "centre", "WP")]
    run = Rig(meeting(tmp_path, *faults, calls=[["Birch"]], top=TWO)).wait(10)
    assert view(run).trains[0].link.networks == (False, True)
    assert not run.finish().brakes
    assert view(run).trains[0].link.lost == 0


def test_with_both_cut_the_train_brakes_at_3_s_and_no_network_is_blamed(tmp_path):
    cuts = [fault("radio_silence", network=network, when={"time": 10}, lasts=8) for network in (1, 2)]
    run = rig(tmp_path, *cuts).tripped()
    assert run.brakes == ["radio_silence"]
    assert 12.75 <= run.time("emergency_brake") <= 13.05
    assert run.core.view().networks == [False, False]
    assert not run.wait(10).alarms("radio network")
    assert run.core.view().networks == [True, True]


def test_one_network_shows_no_health(tmp_path):
    run = rig(tmp_path, top={"networks": 1}).wait(3)
    assert run.mode is not Mode.TRIP
    assert run.core.view().networks == []
    assert view(run).trains[0].link.networks == view(run).controllers[0].link.networks == ()


@pytest.mark.verifies("LK-6")
@pytest.mark.parametrize(("suite", "magics"), [("default", {b"SL"}), ("euroradio", {b"SE"}), ("md5-3des", None)])
def test_a_journey_on_each_suite_replays_and_its_recording_holds_no_key(tmp_path, suite, magics):
    cut = fault("radio_silence", network=1, when={"time": 8}, lasts=4)
    run = Recorded(tmp_path, cut, top=TWO | {"suite": suite, "centre": True}, bound=2_000_000, **NIMBLE)
    seen, carry = set(), run.world.air.carry
    run.world.air.carry = lambda frame: seen.add(frame.data[:2]) or carry(frame)
    run.finish()
    assert run.world.finished
    assert not run.brakes + run.hazards
    assert len(said(run, "T1")) == 2
    assert seen == magics if magics else len(seen) > 100
    result = run.replay()
    assert result.exit_code == 0, result.output
    assert "identical" in result.output
    stored = b"".join(content for path in run.segments for _, content in contents(path))
    link = run.core._objects.contacts._link
    suites = [vars(pair.suite).values() for pair in link._pairs.values()]
    derived = [value for values in suites for value in values if isinstance(value, bytes) and len(value) >= 24]
    assert derived
    assert not [key for key in [*run.core._plan.keys.values(), *derived] if key in stored]
