"""A live train with the real display, over pseudo-terminals, and Chromium as its driver."""

import shutil

import pytest
from click.testing import CliRunner

from bench.replay.cli import replay
from bench.replay.recording import open_recording
from bench.world.script import Fault
from tests.dmi_kit import LISTEN, wait_for
from tests.live_kit import at_the_cab, meeting, play

pytestmark = pytest.mark.live


def enter(page, **values):
    page.click("#open-entry")
    for field, text in values.items():
        page.click(f"[data-field={field}]")
        for key in text:
            page.click(f"[data-key='{key}']")
    page.click("#entry-done")
    page.click("#entry-yes")


def says(page, where, text):
    page.locator(where, has_text=text).wait_for()


def start(page, run):
    """After the brake test, which follows each boot."""
    wait_for(lambda: run.train.permitted and run.train.demand and not run.train.demand.emergency_brake)
    page.click("[data-press=start]")


@pytest.mark.verifies("ON-15", "ON-16")
@pytest.mark.long
def test_a_person_drives_a_live_train_from_the_page(tmp_path):
    def drive(run, page, inject):
        cab = run.stage.cabs["T1"]
        run.stage.keep = lambda name, state, keys: (
            name == "T1"
            and (
                shutil.copytree(state / "recorder", tmp_path / "recorder"),
                shutil.copy(keys, tmp_path / "keys.toml"),
            )
        )
        page.add_init_script(LISTEN)
        page.goto(cab.url)
        enter(page, length="900")
        says(page, "#messages", "the journey cannot be made with it: the train is 900 m long")
        enter(page, length="18", max_speed="12")
        says(page, "#messages", "Train data changed")
        start(page, run)
        # Its late departure has kept the scripted driver waiting, and now keeps the route.
        says(page, "#state", "not due to leave")
        inject(lambda: run.panel.post("command", do="grant", train="T1"))
        wait_for(lambda: run.train.demand.permitted > 3)
        assert run.train.demand.permitted == pytest.approx(12 / 3.6, abs=0.01)
        state = inject(lambda: run.panel.get("state"))
        wait_for(state.done)
        [train] = state.result().body["trains"]
        assert train["length"] == 18

        page.fill("#lever", "4")
        says(page, "#state", "Too fast: brake now")
        page.locator("#needle.red").wait_for()
        assert run.train.speed > 12 / 3.6
        page.fill("#lever", "1")
        wait_for(lambda: not run.train.demand.service_brake)
        assert run.brakes() == []

        inject(lambda: run.world.faults.add(Fault("radio_silence", "T1")))
        says(page, "#state", "Radio contact lost")
        page.click("#acknowledge")
        says(page, "#state", "Refused: Acknowledge")
        assert (run.brakes(), run.train.speed) == (["radio_silence"], 0)
        inject(lambda: run.world.faults.end("radio_silence", "T1"))
        page.click("#acknowledge.due")
        page.click("[data-press=end]")
        enter(page, length="12")
        says(page, "#messages", "possible only before the journey's first Start")
        start(page, run)
        wait_for(lambda: run.train.demand.permitted)
        page.fill("#lever", "2")
        wait_for(lambda: run.train.speed > 1)

        # The display is lost: the service brake stops the train, and power does not come back with the line.
        cab.cut = True
        page.locator(".blank").wait_for()
        wait_for(lambda: run.events("alarm", text="held: the driver's display is lost"))
        assert (run.train.speed, run.train.service_demanded) == (0, True)
        cab.cut = False
        wait_for(lambda: not run.train.service_demanded)
        assert (run.train.throttle, run.brakes()) == (0, ["radio_silence"])
        assert page.evaluate("tones.length")

    path = meeting(tmp_path, calls=(["Birch"],), top={"rig": {"T1": {"display": "required"}}}, depart=100)
    result = at_the_cab(path, drive)
    actions = [event["action"] for event in result.select("driver")]
    assert actions == ["train_data", "start", "acknowledge", "end", "start"]

    before, after = open_recording(tmp_path / "recorder")
    assert (before.head.stock["length"], after.head.stock["length"]) == (12, 18)
    assert [note.event["length"] for note in after.events() if note.event.get("action") == "train_data"] == [18]
    told = CliRunner().invoke(replay, [str(tmp_path / "recorder"), "--keys", str(tmp_path / "keys.toml")]).output
    assert told.splitlines()[-1].startswith("IDENTICAL: runs: 2; emergency brakes: 1"), told


@pytest.mark.verifies("ON-15")
def test_a_cab_that_nobody_opens_holds_nothing_up(tmp_path):
    def script(run):
        yield lambda: run.train.speed > 3
        assert run.stage.cabs["T1"].url.startswith("http://127.0.0.1:")
        assert not run.stage.cabs["T1"].taken

    assert not play(tmp_path, script, rig={"T1": {"display": True}}).select("alarm")


@pytest.mark.verifies("ON-15")
@pytest.mark.long
def test_the_lever_takes_a_model_from_its_automatic_driver(tmp_path):
    def drive(run, page, inject):
        page.goto(run.stage.cabs["T1"].url)
        wait_for(lambda: run.train.speed > 1)
        page.fill("#lever", "-3")
        wait_for(lambda: not run.train.speed)
        wait_for(run.after(1))
        assert not run.train.speed
        assert run.train.demand.permitted > 1
        page.fill("#lever", "4")
        wait_for(lambda: run.train.speed > 1)
        page.click("[data-press=stop]")
        wait_for(lambda: run.brakes() == ["stop_button"] and not run.train.speed)

    rig = {"T1": {"display": True, "vehicle": "dcc-ex"}}
    at_the_cab(meeting(tmp_path, calls=(["Birch"],), top={"rig": rig}), drive)


@pytest.mark.verifies("ON-15")
@pytest.mark.long
def test_entered_data_outlasts_a_failure_of_the_pair_which_the_page_explains(tmp_path):
    def drive(run, page, inject):
        page.goto(run.stage.cabs["T1"].url)
        enter(page, length="18")
        says(page, "#messages", "Train data changed")
        wait_for(lambda: run.events("driver", action="train_data"))
        wait_for(run.after(1))
        inject(lambda: run.world.faults.add(Fault("channel_crash", "T1", lasts=1)))
        says(page, "#messages", "channel A has died")
        wait_for(lambda: run.events("alarm", text="the controller has restarted"))
        wait_for(run.after(5))  # the brake test
        page.click("#acknowledge.due")
        page.click("[data-press=end]")
        page.click("#open-entry")
        says(page, "[data-field=length]", "18")
        page.click("#entry-back")
        enter(page, length="15")  # it is still at its start
        wait_for(lambda: run.events("driver", action="train_data", length=15))

    at_the_cab(meeting(tmp_path, calls=(["Birch"],), top={"rig": {"T1": {"display": True}}}, depart=100), drive)
