import pytest
from msgspec.structs import replace

from onboard.vital.supervision import margins
from railway.signals import Button, Mode
from railway.units import KMH
from tests.kit import fault, line


def break_service_brake(run):
    """The vehicle ignores the service brake and the traction cut, so only the emergency brake is left."""
    advance = run.train.advance

    def deaf(*arguments):
        shown = run.train.demand
        run.train.demand = replace(shown, service_brake=False, traction_cut=False)
        move = advance(*arguments)
        run.train.demand = shown
        return move

    run.train.advance = deaf
    run.world.monitor.step = lambda now: None
    return run


@pytest.mark.verifies("ON-6")
@pytest.mark.parametrize(
    ("limit", "expected"), [(40, (44, 45.5, 47.5)), (110, (114, 115.5, 117.5)), (160, (165, 167.75, 171.25))]
)
def test_margins_over_a_ceiling(limit, expected):
    assert [speed / KMH for speed in margins(limit * KMH)] == pytest.approx(expected)


@pytest.mark.verifies("ON-6")
def test_warning_then_service_brake_then_emergency_brake(rig):
    run = break_service_brake(rig(driver="reckless").reach(260))
    speeds = []
    for stage in (lambda: run.train.demand.warning, lambda: run.train.demand.service_brake, lambda: run.brakes):
        speeds.append(run.until(stage).train.speed / KMH)
    assert speeds == pytest.approx([64, 65.5, 67.5], abs=0.8)
    assert run.brakes == ["overspeed"]


@pytest.mark.verifies("ON-6")
def test_the_service_brake_lets_go_at_the_permitted_speed(rig):
    run = rig(driver="reckless").reach(260)
    run.until(lambda: run.train.demand.service_brake).until(lambda: not run.train.demand.service_brake)
    assert run.train.speed / KMH == pytest.approx(60, abs=0.8)


@pytest.mark.verifies("ON-6")
def test_a_lower_limit_binds_the_front_and_a_higher_one_waits_for_the_rear(rig):
    run = rig(line=line(west={"speed": [[0, 60], [600, 30], [700, 60]]}), length=150, driver="reckless")
    assert run.reach(600).train.speed <= 35.5 * KMH
    assert run.reach(845).train.demand.permitted == pytest.approx(30 * KMH)
    assert run.reach(880).train.demand.permitted > 50 * KMH


@pytest.mark.verifies("ON-6")
@pytest.mark.parametrize(("call", "limit"), [("Birch/1", 50), ("Birch/2", 15)])
def test_the_limits_of_a_switch_and_of_the_train(rig, call, limit):
    run = rig(line=line(P1={"reverse_speed": 15}), calls=[call], max_speed=50, service_braking=0.9).reach(1500)
    assert run.train.demand.permitted == pytest.approx(limit * KMH, rel=0.1)


@pytest.mark.verifies("ON-6")
def test_a_careful_driver_is_never_warned(rig):
    run = rig(line=line(west={"gradient": [[0, 0], [1100, -20]]}), calls=["Birch/2", "Cedar"])
    assert run.until(lambda: run.world.over or run.train.demand.warning).world.over


@pytest.mark.verifies("ON-6", "ON-7", "ON-9")
@pytest.mark.parametrize("gradient", [0, -40])
@pytest.mark.parametrize(
    ("faults", "start", "reason", "limit"),
    [([fault("detection_lost", "X1")], 880, "object_unproven", 996), ([], 1560, "authority", 1706)],
)
@pytest.mark.sampled(4)
def test_the_emergency_brake_alone_stops_short(rig, gradient, faults, start, reason, limit):
    slope = {"gradient": [[0, 0], [100, gradient]]}
    sloping = line(west=slope | {"speed": 30}, loop=slope, X1={"close_time": 100})
    run = break_service_brake(rig(*faults, line=sloping, driver="reckless", max_speed=30).reach(start))
    run.take_over()
    while not run.brakes:
        run.drive(*((0.3, 0) if run.train.speed < 25 * KMH else (0, 1))).step()
    run.drive().settle()
    assert run.brakes == [reason]
    assert limit - 40 < run.train.place < limit


@pytest.mark.verifies("ON-7")
def test_two_metres_of_rollback_brake(rig):
    run = rig(line=line(west={"gradient": 15})).take_over().press(Button.START).drive().tripped()
    assert run.brakes == ["rollback"]
    assert 195 - run.train.place == pytest.approx(2, abs=0.1)


@pytest.mark.verifies("ON-7")
def test_moving_in_standby_brakes(rig):
    run = break_service_brake(rig().take_over()).drive(throttle=0.3).tripped()
    assert run.brakes == ["authority"]
    assert run.train.place - 195 == pytest.approx(2, abs=0.15)


@pytest.mark.verifies("ON-7")
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"stop_button": True}, "stop_button"),
        ({"stop_circuit_ok": False}, "stop_button"),
        ({"integrity": False}, "integrity"),
        ({"gained": None}, "device_fault"),
        ({"brake_applied": True}, "device_fault"),
        ({"at": 0.0}, "device_fault"),
    ],
)
def test_the_vehicle_s_circuits_brake_in_the_same_cycle(rig, change, reason):
    run = rig().reach(300)
    reading = run.train.reading
    run.train.reading = lambda now: replace(reading(now), **change)
    run.step()
    assert (run.brakes, run.train.permitted) == ([reason], False)


@pytest.mark.verifies("ON-2", "ON-14")
def test_a_brake_that_does_not_apply_is_a_failure_that_no_button_clears(rig):
    run = rig().wait(2).take_over().stand()
    reading = run.train.reading
    run.train.reading = lambda now: replace(reading(now), brake_applied=False)
    run.strike("stop_button", lasts=0.2).wait(1.5)
    run.train.reading = reading
    assert run.press(Button.ACKNOWLEDGE).press(Button.START).mode is Mode.FAILURE
    assert run.train.demand.service_brake
    assert run.alarms("does not apply")
