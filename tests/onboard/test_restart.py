import pytest

from onboard.vital.channel import Channel
from onboard.vital.core import Core
from onboard.vital.memory import decode_record
from railway.signals import Button, Mode
from tests.kit import at, fault

pytestmark = pytest.mark.sampled(5)


def lock_ids(run):
    return {lock.object: lock.id for node in run.waysides.values() for lock in node.controller.locks()}


@pytest.mark.verifies("WS-5", "ON-3")
@pytest.mark.parametrize("driver", ["careful", "reckless"])
@pytest.mark.parametrize("place", [196, 260, 700, 900, 1480, 1660])
def test_after_a_long_power_cut_the_interval_holds_the_truth_and_the_locks_are_the_old_ones(rig, place, driver):
    run = rig(driver=driver, acknowledge_after=30).reach(place)
    held = lock_ids(run)
    run.strike("restart", lasts=40).wait(45)
    position = run.core.locator.position
    assert position.rearmost <= run.train.place <= position.foremost
    assert held.items() <= lock_ids(run).items()
    assert (run.brakes, run.mode) == (["restart"], Mode.TRIP)
    assert run.finish().hazards == []
    assert len(run.events("object", object="X1", state="closed")) == 1


@pytest.mark.verifies("WS-5")
def test_a_restarted_train_releases_nothing_until_it_is_located(rig):
    run = rig(fault("restart", when=at(990), lasts=30), acknowledge_after=20)
    run.until(lambda: run.brakes).until(lambda: run.train.speed > 0)
    assert run.train.end_b > 1050
    assert "X1" in lock_ids(run)
    run.until(lambda: "X1" not in lock_ids(run))
    assert run.mode is Mode.FULL_SUPERVISION


@pytest.mark.verifies("WS-5")
def test_a_release_that_a_restart_interrupted_is_made_good(rig):
    run = rig(acknowledge_after=1)
    run.reach(run.core.locator.route.passages[0].exit - 10).strike("radio_silence", "WX", lasts=20)
    run.reach(1250).strike("restart").finish()
    assert lock_ids(run) == {}


def test_a_disk_that_falls_behind_holds_the_train_within_what_is_stored(rig):
    run = rig().reach(400)
    node = run.trains["T1"]
    write, newest = node._write, []
    node._write = lambda record: record and newest.append(record)
    run.until(lambda: run.alarms("cannot be saved"))
    assert run.train.place <= decode_record(node.disk).foremost
    node._write = write
    write(newest[-1])
    assert run.finish().brakes == []


def test_a_restart_around_the_change_of_ends(rig):
    run = rig(calls=["Birch/2", "Alder"], acknowledge_after=1)
    run.until(lambda: run.train.heading < 0).strike("restart").finish()
    assert (run.brakes, run.hazards) == (["restart"], [])


def test_the_first_format_of_the_stored_place():
    stored = (
        b'{"format":1,"journey":"0123456789abcdef","run":1,"rearmost":10.5,"foremost":30.0,'
        b'"under_way":true,"engaged":true,"lost":false,"stopping_time":0,"controllers":["WX"]}'
    )
    record = decode_record(stored)
    assert (record.run, record.rearmost, record.foremost, record.controllers) == (1, 10.5, 30.0, ("WX",))
    with pytest.raises(ValueError, match="later version"):
        decode_record(stored.replace(b'"format":1', b'"format":2'))


@pytest.mark.verifies("ON-9")
def test_a_restart_wants_nothing_that_the_train_has_left_behind(rig):
    run = rig(fault("radio_silence", "WX", when=at(1400)), calls=["Birch/2", "Cedar"], acknowledge_after=1)
    run.reach(1650).strike("restart").finish().strike("restart").wait(20)
    assert len(run.events("command", object="X1", want="closed")) == len(run.events("passed", object="X1")) == 1
    assert (run.brakes, lock_ids(run)) == (["restart", "restart"], {})


@pytest.mark.verifies("ON-5", "ON-13")
@pytest.mark.parametrize("before", [1.0, 0.0], ids=["before the cut", "during it"])
def test_a_restart_does_not_take_a_dead_tachometer_for_standstill(rig, before):
    run = rig().reach(600).take_over().drive()
    if before:
        run.strike("tacho_error", factor=0).wait(before)
    run.strike("restart").strike("tacho_error", factor=0).wait(1.5)
    while run.train.speed:
        assert run.press(Button.ACKNOWLEDGE).mode is Mode.TRIP
    assert run.wait(20).press(Button.ACKNOWLEDGE).mode is Mode.POST_TRIP


@pytest.mark.verifies("ON-3")
def test_a_tag_that_fits_two_laps_confirms_neither(rig):
    ring = {"id": "ring", "nodes": ["A", "A"], "length": 300, "speed": 100}
    small = {"format": 1, "track": [ring], "stop": [{"id": "Alder", "track": "ring", "at": [100, 200]}]}
    run = rig(line=small, calls=["Alder"] * 12, driver="reckless", acknowledge_after=1).wait(80)
    run.strike("restart", lasts=60).until(lambda: run.alarms("more than one lap"))
    position = run.core.locator.position
    assert position.rearmost <= run.train.place <= position.foremost
    assert run.mode is Mode.STAFF_RESPONSIBLE


def test_a_brake_that_never_came_off_is_logged_once(rig):
    run = rig(fault("channel_crash", when=at(400), lasts=2), acknowledge_after=1).finish()
    assert run.brakes == ["channel_fault"]
    assert run.alarms("has restarted")


@pytest.mark.verifies("WS-5")
def test_on_a_new_journey_the_locks_of_the_old_one_go_at_the_first_tag(rig):
    old = rig(calls=["Cedar"]).reach(1400)
    run = rig(calls=["Birch/2"], depart=20)
    run.waysides["WP"].controller, run.waysides["WP"].disk = None, old.waysides["WP"].disk
    node, record = run.trains["T1"], decode_record(old.trains["T1"].disk)
    node.channels = {name: Channel(Core(node._plan, bytes(32), record, resume=False)) for name in "AB"}
    run.wait(15)
    assert set(lock_ids(run)) == {"P1", "P2"}
    assert set(lock_ids(run.until(lambda: run.events("tag")).wait(1))) <= {"X1"}
    assert (run.finish().brakes, run.hazards) == ([], [])


def test_a_restart_lets_a_train_that_missed_its_first_tags_try_the_next(rig):
    run = rig(fault("tag_missing", lasts=150), acknowledge_after=1).wait(160)
    assert (run.train.speed, run.events("tag")) == (0, [])
    assert (run.strike("restart").finish().brakes, run.hazards) == (["restart"], [])


@pytest.mark.verifies("WS-5", "ON-9")
def test_an_adopted_lock_whose_release_was_still_being_written_is_replaced(rig):
    run = rig(acknowledge_after=1).reach(600).take_over().stand()
    old, box = lock_ids(run)["X1"], run.waysides["WX"]
    write, newest = box._write, []
    box._write = lambda record: record and newest.append(record)
    run.press(Button.END).strike("restart").wait(8).press(Button.ACKNOWLEDGE).press(Button.START)
    assert run.core._objects._claims["X1"].lock == old
    box._write = write
    write(newest[-1])
    run.until(lambda: run.core._objects._claims["X1"].proven, 60)
    assert lock_ids(run)["X1"] != old


@pytest.mark.verifies("WS-5", "ON-9")
@pytest.mark.parametrize(("controller", "name", "place"), [("WX", "X1", 600), ("WP", "P1", 1300)])
def test_a_lock_that_a_person_freed_is_taken_anew_by_a_train_that_was_there_after_all(rig, controller, name, place):
    run = rig(acknowledge_after=1).reach(place).strike("radio_silence", controller, lasts=20).wait(10)
    old = lock_ids(run)[name]
    run.waysides[controller].controller._units[name].release("T1", old)
    run.until(lambda: lock_ids(run).get(name, old) != old, 60)
    assert (run.finish().hazards, run.brakes) == ([], ["radio_silence"])
