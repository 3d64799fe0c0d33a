"""Each network's health on the panel of a live run, and a cut from its bench strip."""
# ruff: noqa: F811

import pytest

from tests.browser_kit import browser, page  # noqa: F401
from tests.centre.test_panel_live import expect, running
from tests.live_kit import meeting
from tests.panel_kit import press

pytestmark = [pytest.mark.live, pytest.mark.verifies("LK-3")]


@pytest.mark.long
def test_a_lost_network_shows_in_the_links_and_the_alarms(page, tmp_path):
    with running(meeting(tmp_path, calls=[["Cedar"]], depart=100, top={"networks": 2})) as run:
        page.goto(run.panel.link)
        page.click("#tab-links")
        train, controller = (page.locator("#table tbody tr", has_text=name).locator("td") for name in ("T1", "WP"))
        expect(train.last).to_have_text("✓ works")
        expect(controller.last).to_have_text("✓ at last call")
        expect(page.locator("#user")).to_have_text(run.panel.user)
        page.select_option("#bench-network", "2")
        press(page, "Inject")
        expect(train.last).to_have_text("✕ lost")
        expect(train.nth(-2)).to_have_text("✓ works")
        expect(page.locator("#alarms .new")).to_contain_text(["radio network 2 is lost"])
        press(page, "End radio silence on T1, network 2")
        expect(train.last).to_have_text("✓ works")
