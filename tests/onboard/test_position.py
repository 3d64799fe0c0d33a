import pytest

from onboard.vital.cycle import Settings
from railway.signals import Button, Mode
from railway.units import KMH
from tests.kit import at, fault, line


def show(run, tag):
    run.world.tags_read["T1"].append((run.world.now, tag))
    return run.wait(0.1)


def tag_ids(run, track):
    return [tag.id for tag in run.core._plan.line.tags_on[track]]


@pytest.mark.verifies("ON-3")
def test_a_tag_narrows_the_interval_and_distance_widens_it(rig):
    run = rig()
    run.until(lambda: len(run.events("tag")) == 2)
    position, start = run.core.locator.position, run.train.place
    assert position.foremost - position.rearmost == pytest.approx(10)
    run.reach(start + 100)
    assert position.foremost - position.rearmost == pytest.approx(10 + 2 * 5, abs=0.3)


@pytest.mark.verifies("ON-3")
@pytest.mark.parametrize(("driver", "top"), [("careful", 25), ("reckless", 32.5)])
def test_an_unconfirmed_train_goes_slowly_and_only_to_the_second_tag(rig, driver, top):
    run, speeds = rig(fault("tag_missing"), driver=driver), []
    second, third = [place for place in run.core.locator.route.tag_places if place > 200][1:3]
    run.until(lambda: speeds.append(run.train.speed) or run.alarms("no tag has confirmed"))
    assert top - 3 < max(speeds) / KMH <= top
    assert second < run.train.place < min(third, second + 25)
    assert (run.mode, run.brakes) == (Mode.STAFF_RESPONSIBLE, [])


@pytest.mark.verifies("ON-3")
def test_the_second_tag_can_still_confirm_the_start(rig):
    assert rig(fault("tag_missing", count=1)).finish().brakes == []


@pytest.mark.verifies("ON-4")
def test_a_repeated_read_counts_once_in_any_spelling(rig):
    run = rig()
    run.until(lambda: len(run.events("tag")) == 2)
    tag = run.events("tag")[-1]["id"]
    for spelling in (tag, tag.lower(), ":".join(tag[n : n + 2] for n in range(0, 10, 2))):
        show(run, spelling)
    assert (len(run.events("tag")), run.events("alarm"), run.brakes) == (2, [], [])


@pytest.mark.verifies("ON-4")
def test_an_unknown_tag_raises_one_alarm_and_nothing_else(rig):
    run = rig().reach(300)
    show(show(run, "00DEADBEEF"), "00DEADBEEF").finish()
    assert (len(run.alarms("00DEADBEEF")), run.brakes) == (1, [])


@pytest.mark.verifies("ON-4", "ON-13")
def test_a_known_tag_off_the_path_brakes_until_the_place_is_found_again(rig):
    run = rig(acknowledge_after=1).wait(1)
    show(run, tag_ids(run, "main")[0]).wait(30)
    assert (run.brakes, run.mode) == (["tag_unexpected"], Mode.TRIP)
    assert run.alarms("not on its route")


@pytest.mark.verifies("ON-4", "ON-5")
@pytest.mark.parametrize(("place", "reason"), [(330, "tag_unexpected"), (850, "odometry")])
def test_a_tag_outside_its_window_brakes_and_the_interval_allows_for_both(rig, place, reason):
    run = rig(fault("tag_missing", count=int(reason == "tag_unexpected"))).reach(place)
    route = run.core.locator.route
    index = next(n for n, tag in enumerate(route.tag_places) if tag > place + 20)
    show(run, route.tags[index].id)
    position = run.core.locator.position
    assert run.brakes == [reason]
    assert position.rearmost < run.train.place < route.tag_places[index] < position.foremost


@pytest.mark.verifies("ON-5")
@pytest.mark.parametrize("accelerometer", [True, False])
@pytest.mark.parametrize("factor", [0, 0.5, 2, -1])
def test_a_tachometer_that_jumps_brakes_and_the_interval_keeps_the_truth(rig, factor, accelerometer):
    run = rig(settings=Settings(accelerometer=accelerometer)).reach(600)
    run.strike("tacho_error", factor=factor).wait(0.3)
    assert run.brakes == ["odometry"]
    position = run.core.locator.position
    run.until(lambda: not (position.rearmost <= run.train.place <= position.foremost and run.train.speed))
    assert run.train.speed == 0


@pytest.mark.verifies("ON-5")
@pytest.mark.parametrize(("accelerometer", "within"), [(True, 3.0), (False, 4.5)])
def test_a_tachometer_that_is_dead_from_the_start(rig, accelerometer, within):
    run = rig(fault("tacho_error", factor=0), settings=Settings(accelerometer=accelerometer)).tripped()
    assert run.brakes == ["odometry"]
    assert run.time("emergency_brake") < within
    run.settle()
    assert run.train.place <= run.core.locator.position.foremost


@pytest.mark.verifies("ON-5")
def test_without_an_accelerometer_the_tags_catch_a_wrong_scale(rig):
    run = rig(fault("tacho_error", factor=0.85), settings=Settings(accelerometer=False)).tripped()
    assert "disagrees with the tags" in run.events("emergency_brake", reason="odometry")[0]["text"]


@pytest.mark.verifies("ON-3", "ON-5")
@pytest.mark.parametrize(("factor", "place"), [(0.8, 250), (0.65, 384), (0.5, 391)])
def test_the_interval_keeps_the_truth_when_the_error_is_too_slow_for_a_fault(rig, factor, place):
    """The first follows an acknowledged brake. The others begin as the train creeps to the end of its authority."""
    near = line(Birch1={"id": "Near", "track": "west", "at": [300, 400]})
    wrong = fault("tacho_error", factor=factor, when=at(place))
    run = rig(wrong, line=near, calls=["Near"], driver="reckless", acknowledge_after=1).reach(place)
    position, end = run.core.locator.position, run.world.now + 40
    run.until(lambda: run.world.now > end or not position.rearmost <= run.train.place <= position.foremost)
    assert position.rearmost <= run.train.place <= position.foremost
    assert len(run.alarms("the tachometer is in doubt")) == 1


@pytest.mark.verifies("ON-3", "ON-5")
def test_a_tachometer_that_dies_while_the_train_coasts_at_a_creep_brakes(rig):
    run = rig(line=line(west={"gradient": -2})).reach(210).take_over().stand()
    run.drive(0.3).until(lambda: run.train.speed > 0.45).drive().wait(2)
    assert run.strike("tacho_error", factor=0).wait(0.5).brakes == ["odometry"]


@pytest.mark.verifies("ON-3", "ON-5")
@pytest.mark.parametrize("accelerometer", [True, False])
def test_gentle_driving_after_an_acknowledged_fault_does_not_hide_it(rig, accelerometer):
    run = rig(settings=Settings(accelerometer=accelerometer)).reach(260).strike("tacho_error", factor=0.5).tripped()
    run.take_over().until(lambda: run.core.standing).wait(1).press(Button.ACKNOWLEDGE).press(Button.START).drive(0.1)
    position, goal = run.core.locator.position, run.train.place + 60
    run.until(lambda: run.train.place > goal or not position.rearmost <= run.train.place <= position.foremost)
    assert position.rearmost <= run.train.place <= position.foremost


@pytest.mark.verifies("ON-5", "ON-13")
def test_a_dead_tachometer_is_not_taken_for_standstill(rig):
    run = rig().reach(600).strike("tacho_error", factor=0).take_over().drive().wait(3)
    assert run.train.speed > 10
    while run.train.speed:
        assert run.press(Button.ACKNOWLEDGE).mode is Mode.TRIP
    assert run.wait(15).press(Button.ACKNOWLEDGE).mode is Mode.POST_TRIP
    assert run.press(Button.START).mode is Mode.STAFF_RESPONSIBLE


@pytest.mark.verifies("ON-5")
@pytest.mark.parametrize("metres_per_pulse", [0.002, 0.1])
def test_fine_and_coarse_tachometers_raise_no_false_alarm(rig, monkeypatch, metres_per_pulse):
    monkeypatch.setattr("bench.world.train.METRES_PER_PULSE", metres_per_pulse)
    hilly = line(west={"gradient": [[0, 0], [400, 25], [700, -25]]})
    run = rig(line=hilly, driver="reckless", settings=Settings(metres_per_pulse=metres_per_pulse)).finish()
    assert (run.brakes, run.hazards, run.alarms("in doubt")) == ([], [], [])


@pytest.mark.verifies("ON-8", "ON-12")
def test_odometry_stands_in_for_the_entry_and_exit_tags(rig):
    crossing = rig().core.locator.route.passages[0]
    missing = [fault("tag_missing", count=1, when=at(place - 2)) for place in (crossing.entry, crossing.exit)]
    run = rig(*missing)
    run.until(lambda: "WX" in run.core._objects.contacts.open)
    assert crossing.entry < run.train.place < crossing.entry + 25
    run.until(lambda: run.events("command", object="X1", want="open"))
    assert crossing.exit < run.train.place < crossing.exit + 25
    assert not run.events("tag", id=crossing.entry_tag) + run.events("tag", id=crossing.exit_tag)


@pytest.mark.verifies("ON-5", "ON-6")
@pytest.mark.parametrize(("factor", "brakes"), [(0.9, ["odometry"]), (0.935, [])])
def test_close_tags_do_not_hide_a_tachometer_that_reads_low(rig, factor, brakes):
    tags = [{"id": f"{place:010}", "track": "west", "at": place} for place in range(210, 1500, 30)]
    run = rig(fault("tacho_error", factor=factor), line=line(tag=tags, west={"gradient": -20}), driver="reckless")
    run.until(lambda: run.brakes or run.train.place > 1200)
    assert (run.brakes, run.hazards) == (brakes, [])
