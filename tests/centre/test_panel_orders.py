"""From the operator's hands to the commands that reach the control loop."""
# ruff: noqa: F811

import typing

import msgspec
import pytest

from centre.logic import commands
from centre.logic.view import AlarmView, AwaitedView, View
from railway.spans import Span
from tests.browser_kit import browser, page  # noqa: F401
from tests.centre_kit import PASSWORD, USER, ScriptedCentre, until
from tests.panel_kit import drag, open_panel, pixel, press, restriction_view, train_view, write_quarry

pytestmark = pytest.mark.sampled(2)
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)


@pytest.fixture
def centre(tmp_path):
    with ScriptedCentre(write_quarry(tmp_path)) as scripted:
        scripted.view = View(
            0.0,
            [train_view("T1", "branch", 20, 60, 100, block=[Span("branch", 5, 20)], calls=["Quarry"])],
            [],
            [],
            [restriction_view(5, "close", "loop", 50, 200, note="gang 4")],
            [AlarmView(9, 0.0, "T1", "warning", "is late", 1, False, None)],
        )
        yield scripted


def taken(centre):
    until(lambda: centre.requests)
    (request,) = centre.requests
    centre.requests.clear()
    assert request.by == USER
    return msgspec.json.decode(msgspec.json.encode(request.command))


# The button, what is typed (a tab goes to the next field), the confirmation if there is one, and the command.
ORDERS = [
    ("Close stretch", "main\t90\t30\tgang", None, {"do": "close", "track": "main", "at": [30, 90], "note": "gang"}),
    ("Limit speed", "loop\t\t\t20", None, {"do": "speed_limit", "track": "loop", "speed": 20}),
    ("Emergency stop", "a s\tmain\t100", None, {"do": "emergency_stop", "track": "main", "at": [100, 240]}),
    ("Emergency slow", "T1\t15", None, {"do": "emergency_slow", "target": "T1", "speed": 15}),
    ("Lift", "cl\t\t", "closure on loop 50\N{EN DASH}200 m", {"do": "lift", "id": 5}),
    ("Grant route", "T1\t\t", "It may move", {"do": "grant", "train": "T1"}),
    ("Cancel routes", "T1\t\t", None, {"do": "cancel", "train": "T1"}),
    ("Send to", "T1\tQuarry/2\tMill\t\t\t", "replaces its calls at Quarry",
     {"do": "send", "train": "T1", "calls": ["Quarry/2", "Mill Lane"]}),
    ("Free block", "T1\t\t", "seen that the track is clear", {"do": "free", "train": "T1"}),
    ("Remove train", "T1\t\t", "they can collide with it", {"do": "remove", "train": "T1"}),
    ("Set clock", "8:30", None, {"do": "set_clock", "time": 30600}),
]  # fmt: skip


@pytest.mark.verifies("CC-3", "CC-4", "CC-5", "CC-6")
def test_every_command_can_be_given_by_keyboard_and_the_dangerous_ones_ask_first(page, centre):
    every = {kind.__struct_config__.tag for kind in typing.get_args(commands.Command)}
    assert {order[-1]["do"] for order in ORDERS} | {"acknowledge"} == every
    open_panel(page, centre.url)
    for button, typed, consequence, command in ORDERS:
        page.locator("#orders button", has_text=button).press("Enter")
        for n, part in enumerate(typed.split("\t")):
            if n:
                page.keyboard.press("Tab")
            page.keyboard.type(part)
        page.keyboard.press("Enter")
        if consequence:
            expect(page.locator("#confirmation")).to_contain_text(consequence)
            assert not centre.requests
            page.keyboard.press("Shift+Tab")
            page.keyboard.press("Enter")
        assert taken(centre) == command
        page.wait_for_selector("#order", state="hidden")
    page.locator("#alarms button").press("Enter")
    assert taken(centre) == {"do": "acknowledge", "alarm": 9}
    page.locator("#acknowledge-all").press("Enter")
    assert taken(centre) == {"do": "acknowledge"}


def test_picking_on_the_diagram_declining_and_being_refused(page, centre):
    page.tolerated.append("409")
    open_panel(page, centre.url)
    assert page.url == centre.url, "the password has left the address"

    page.click("#layer-tags [data-kind=restriction] text")
    press(page, "Lift…", "#card")
    expect(page.locator("#confirmation")).to_contain_text("gang 4")
    page.keyboard.press("Enter")  # a habitual Enter means no
    expect(page.locator("#order")).to_be_hidden()

    for at in (250, 150):
        page.mouse.click(*pixel(page, "branch", at))
    press(page, "Close stretch…", "#card")
    centre.reply = lambda request: commands.Reply(request.ticket, False, "too many closures")
    press(page, "Close stretch")
    assert taken(centre) == {"do": "close", "track": "branch", "at": pytest.approx([150, 250], abs=2)}
    expect(page.locator("#order [role=alert]")).to_have_text("Close stretch refused: too many closures")

    width = page.locator("#diagram").bounding_box()["width"]
    press(page, "Zoom out")
    assert page.locator("#diagram").bounding_box()["width"] < 0.8 * width
    drag(page, "main", 60, 180)
    press(page, "Close stretch")
    assert taken(centre) == {"do": "close", "track": "main", "at": pytest.approx([60, 180], abs=2)}


@pytest.mark.verifies("CC-6")
def test_stop_all_is_one_click_from_anywhere_and_waits_only_for_a_login(page, centre):
    page.tolerated.append("401")
    open_panel(page, centre.url, login=False)
    page.click("#stop-all")
    expect(page.locator("#login")).to_contain_text("has NOT been sent")
    page.keyboard.type(USER)
    page.keyboard.press("Tab")
    page.keyboard.type("wrong password\n")
    expect(page.locator("#login .refusal")).to_contain_text("Not logged in")
    assert not centre.requests
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    assert taken(centre) == {"do": "emergency_stop", "target": "all"}

    press(page, "Remove train…", "#orders")
    page.click("#stop-all")
    assert taken(centre) == {"do": "emergency_stop", "target": "all"}
    press(page, "Log out")
    expect(page.locator("#user")).to_have_text("view only")


@pytest.mark.verifies("CC-1", "CC-3")
@pytest.mark.long
def test_a_train_that_is_yet_to_enter_is_listed_and_can_be_let_in_or_struck_out(page, centre):
    waiting = AwaitedView("T7", "Quarry", -60.0, True, "T1 holds the track at Quarry/1", removable=False)
    awaited = [waiting, AwaitedView("T8", "Mill Lane", 79_200.0, False, None)]
    centre.view = msgspec.structs.replace(centre.view, clock=25_200.0, awaited=awaited)
    open_panel(page, centre.url)
    page.click("#tab-entries")
    expect(page.locator("#table tbody tr")).to_have_text(
        ["T7Quarry06:59:00must wait: T1 holds the track at Quarry/1", "T8Mill Lane05:00:00 tomorrownot due yet"]
    )
    press(page, "T7", "#table")
    expect(page.locator("#card .choices button")).to_have_text(["Grant route…"])
    page.keyboard.press("Escape")
    for title, asked in (("Grant route", "enter at Mill Lane now"), ("Remove train", "Strike out train T8")):
        press(page, "T8", "#table")
        press(page, f"{title}…", "#card")
        expect(page.locator("#confirmation")).to_contain_text(asked)
        press(page, f"Yes, {title.lower()}")
        assert taken(centre) == {"do": title.split()[0].lower(), "train": "T8"}
        expect(page.locator("#order")).to_be_hidden()
