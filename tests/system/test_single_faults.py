"""Every fault, at places spread over the approach to a crossing and a switch and over the objects themselves."""

import pytest

from tests.kit import at, fault

FAULTS = [
    *(fault(f"radio_{kind}", "T1", lasts=8) for kind in ("silence", "stall", "replay", "corrupt")),
    fault("radio_loss", "T1", rate=0.7, lasts=30),
    *(fault(kind, name, lasts=45) for kind in ("object_stuck", "detection_lost") for name in ("X1", "P1")),
    fault("tag_missing", count=3),
    *(fault("tacho_error", factor=factor, lasts=25) for factor in (0, 0.6, 0.9, 1.15, 3)),
    *(fault(f"channel_{kind}", lasts=2) for kind in ("crash", "freeze", "diverge")),
    *(fault("restart", target) for target in ("T1", "WX", "WP")),
    fault("stop_button", lasts=5),
    fault("train_split", lasts=40),
]


@pytest.mark.verifies("ON-9", "ON-13")
@pytest.mark.parametrize(
    ("place", "driver"), [(350, "careful"), (800, "reckless"), (990, "careful"), (1420, "reckless")]
)
@pytest.mark.parametrize("strike", FAULTS, ids=lambda f: "-".join(map(str, f.values())))
@pytest.mark.sampled(9)
def test_no_violation_and_the_journey_ends_once_the_fault_has(rig, strike, place, driver):
    run = rig(strike | {"when": at(place)}, driver=driver, acknowledge_after=2).finish()
    assert run.events("fault", state="begin")
    assert run.hazards == []
    assert strike["kind"] == "detection_lost" or not run.events("unavoidable")
    assert run.world.machines["X1"].state == "open"
    assert not [lock for node in run.waysides.values() for lock in node.controller.locks()]


@pytest.mark.verifies("ON-9")
@pytest.mark.parametrize("driver", ["careful", "reckless"])
@pytest.mark.parametrize(("name", "edge"), [("X1", 996), ("P1", 1500)])
@pytest.mark.parametrize("gap", [300, 200, 170, 140, 60, 2])
@pytest.mark.sampled(5)
def test_an_object_that_fails_is_entered_only_if_no_brake_could_prevent_it(rig, name, edge, gap, driver):
    run = rig(driver=driver).reach(edge - gap)
    speed, room = run.train.speed, edge - run.train.place
    run.strike("detection_lost", name).until(lambda: not run.train.speed).wait(1)
    entered = run.train.place > edge
    assert run.hazards == []
    assert len(run.events("unavoidable")) == entered
    if entered:
        assert room < speed * 1.8 + speed**2 / 2
        assert run.time("emergency_brake", reason="object_unproven", object=name) - run.time("fault") < 0.11
