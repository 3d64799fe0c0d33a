"""The panel on a live run: real processes, and a world that knows where the train truly is."""
# ruff: noqa: F811

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.browser_kit import browser, page  # noqa: F401
from tests.centre_kit import until
from tests.live_kit import meeting, steer
from tests.panel_kit import drag, pixel, press

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)
pytestmark = pytest.mark.live


@contextlib.contextmanager
def running(scenario):
    """The run has a thread of its own, since Playwright needs this one. It fails on any violation."""
    runs, done = [], []

    def script(run):
        runs.append(run)
        yield lambda: done

    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(steer, scenario, script)
        try:
            until(lambda: runs or result.done(), 120)
            yield runs[0] if runs else result.result()
        finally:
            done.append(True)
        result.result()


def reopen(page, where):
    page.locator("#table tr", has_text=where).get_by_role("button").click()
    press(page, "Lift…", "#card")
    press(page, "Yes, lift")


@pytest.mark.verifies("CC-4", "CC-5", "CC-7")
@pytest.mark.long
def test_a_train_stops_short_of_a_closure_goes_on_when_it_is_lifted_and_brakes_when_its_radio_is_cut(page, tmp_path):
    # The scenario's own closure keeps the train at its platform, however long the browser takes.
    gate = {"do": "close", "track": "west", "at": [58, 60]}
    with running(meeting(tmp_path, calls=[["Cedar"]], depart=1, top={"action": [gate]})) as run:
        page.goto(run.panel.url)
        press(page, "Log in", "header")
        page.fill("[name=user]", run.panel.user)
        page.fill("[name=password]", run.panel.password)
        press(page, "Log in", "#login")
        expect(page.locator("#user")).to_have_text(run.panel.user)
        page.wait_for_selector("body:not(.stale)")

        drag(page, "west", 80, 120)
        press(page, "Close stretch…", "#card")
        press(page, "Close stretch")
        expect(page.locator("#layer-tags .restriction text")).to_have_text(["CLOSED", "CLOSED"])
        (closure,) = run.events("restriction", state="in_force")[1:]
        assert (closure["from"], closure["to"]) == pytest.approx((80, 120), abs=1)

        def front():
            return run.train.front - run.train.script.journey.runs[0].start + 45  # Alder's mark is at 45 m

        page.click("#tab-restrictions")
        reopen(page, "west 58")
        until(lambda: front() > 60 and not run.train.speed, 60)
        tag = page.locator("#layer-tags .train text")
        expect(tag).to_contain_text("T1 0 km/h")
        assert front() < closure["from"]
        drawn = page.locator("#diagram .band.body").evaluate("(node) => node.getBoundingClientRect().right")
        assert pixel(page, "west", front())[0] - 1 <= drawn <= pixel(page, "west", closure["from"])[0]

        reopen(page, run.panel.user)
        until(lambda: front() > closure["from"], 60)
        expect(tag).not_to_contain_text("T1 0 km/h")
        assert not run.brakes()

        press(page, "Inject")
        expect(tag).to_contain_text("SILENT")
        expect(page.locator("#diagram .band.block")).to_have_count(1)
        expect(page.locator("#alarms .new").first).to_contain_text("T1")
        until(lambda: run.brakes() and not run.train.speed, 60)
        assert run.brakes() == ["radio_silence"]
        press(page, "End radio silence on T1")
        expect(tag).to_contain_text("BRAKE")
        stood = front()

        def driven_on():
            """The brake stays on until every link is back, so a driver may have to press more than once."""
            if not run.train.permitted:
                press(page, "Acknowledge", "#bench")
            page.wait_for_timeout(500)
            return front() > stood + 1

        until(driven_on, 60)
        expect(page.locator("#diagram .band.block")).to_have_count(0)
