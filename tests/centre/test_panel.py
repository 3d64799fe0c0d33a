"""What the panel shows, served by the real web server from views that the test makes up."""
# ruff: noqa: F811

import time
from dataclasses import replace

import msgspec
import pytest

from centre.config import load_config
from centre.logic.view import AlarmView, ControllerView, LinkView, View
from railway.spans import Span
from tests.browser_kit import browser, page  # noqa: F401
from tests.centre_kit import PASSWORD, USER, ScriptedCentre, write_centre
from tests.layout_kit import SHAPES, Sketch, long_line
from tests.panel_kit import object_view, open_panel, pixel, press, restriction_view, train_view, write_quarry

pytestmark = pytest.mark.sampled(2)
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)


def centre_of(sketch, folder):
    sketch.load(folder)
    return ScriptedCentre(write_centre(folder, folder / "sketch.line.toml"))


def overlaps(page, selector):
    script = """(nodes) => nodes.flatMap((one, n) => nodes.slice(0, n).filter((other) => {
        const [a, b] = [one.getBoundingClientRect(), other.getBoundingClientRect()];
        return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    }).map((other) => [one.textContent, other.textContent]))"""
    assert page.locator(selector).count() > 1
    return page.eval_on_selector_all(selector, script)


@pytest.mark.verifies("CC-4", "CC-5", "CC-7")
def test_every_state_is_shown_in_words_and_in_its_place(page, tmp_path):
    timetable = [{"id": "T1", "start": "Mill Lane", "depart": 3590, "calls": [{"stop": "Quarry", "arrive": 3650}]}]
    with ScriptedCentre(write_quarry(tmp_path, timetable=timetable)) as centre:
        lost = {"state": "silent", "block": [Span("loop", 200, 20)], "link": LinkView(False, 12.0, 3)}
        centre.view = View(
            3600.0,
            [train_view("T1", "branch", 100, 140, 380), train_view("T2", "loop", 200, 160, **lost)],
            [
                object_view("P1", "normal", commanded="reverse", holders=["T1"], fault="no_detection"),
                object_view("P2", "reverse", current=False),
                object_view("X1", "closed", commanded="closed", holders=["T1"], locked=True),
            ],
            [ControllerView("W-Road", LinkView(False, None, 0))],
            [
                restriction_view(1, "close", "headshunt", 0, 120),
                restriction_view(2, "close", "main", 30, 200, in_force=False, waiting_for=["T1"]),
                restriction_view(3, "speed_limit", "branch", 100, 150, speed=25),
                restriction_view(4, "emergency_stop", target="T2"),
            ],
            [AlarmView(9, 3599.0, "T2", "emergency", "has fallen silent", 2, True, None)],
        )
        open_panel(page, centre.url, login=False)
        tags = ["T1 42 km/h ▶", "◀ T2 SILENT", "CLOSED", "closure pending", "LIMIT 25"]
        expect(page.locator("#diagram .tag-text")).to_have_text(tags)
        assert not overlaps(page, "#diagram .tag")
        for band, track, ends in (
            ("body", "branch", (100, 140)),
            ("authority", "branch", (140, 380)),
            ("block", "loop", (20, 200)),
        ):
            box = page.locator(f"#diagram .band.{band}").first.evaluate(
                "(node) => node.getBoundingClientRect().toJSON()"
            )
            assert [box["left"], box["right"]] == pytest.approx([pixel(page, track, at)[0] for at in ends], abs=1)
        p1, p2, x1 = (page.locator(f"#layer-objects [data-id={name}]") for name in ("P1", "P2", "X1"))
        expect(p1.locator(".cell")).to_have_text(["R", "N", "!"])
        expect(p1.locator(".gap")).to_have_count(1)
        expect(p2.locator(".cell")).to_have_text(["?"])
        expect(p2.locator(".gap")).to_have_count(2)  # an overdue report proves neither branch
        expect(x1.locator(".padlock, .barrier.closed")).to_have_count(2)
        expect(page.locator("header")).to_contain_text("emergency stop for train T2")
        expect(page.locator("#clock")).to_have_text("01:00:00")
        expect(page.locator("#alarms")).to_contain_text("EMERGENCY T2: has fallen silent")
        expect(page.locator("#bench")).to_be_hidden()
        for tab, text in {
            "restrictions": "PENDING, waiting for T1",
            "objects": "report overdue",
            "links": "never heard",
        }.items():
            page.click(f"#tab-{tab}")
            expect(page.locator("#table")).to_contain_text(text)
        page.click("#tab-graph")
        expect(page.locator("#graph .station")).to_have_text(["Mill Lane", "Quarry"])
        for kind in ("plan", "run"):
            assert page.locator(f"#graph [data-id=T1] .{kind}").get_attribute("d").startswith("M")


def test_stale_data_is_unmistakable_and_the_page_recovers_by_itself(page, tmp_path):
    page.tolerated += ["net::ERR_", "WebSocket"]
    banner = page.locator("#stale")
    with ScriptedCentre(write_quarry(tmp_path)) as centre:
        centre.view = View(0.0, [], [], [], [restriction_view(1, "close", "main", 0, 240)], [])
        open_panel(page, centre.url)
        expect(banner).to_be_hidden()
        press(page, "Lift…")
        page.select_option("[name=id]", "1")
        press(page, "Continue…")
        centre.stalled = True
        expect(banner).to_contain_text("STALE DATA: the control centre sends nothing new")
        expect(banner).to_be_in_viewport()
        expect(page.locator("#confirmation .danger")).to_be_disabled()
        assert page.title().startswith("STALE")
        centre.stalled = False
        expect(banner).to_be_hidden()
        expect(page.locator("#confirmation .danger")).to_be_enabled()
        port = centre.client().address[1]
    expect(banner).to_contain_text("STALE DATA: no connection")
    with ScriptedCentre(write_quarry(tmp_path, port=port)) as centre:
        centre.view = View(7200.0, [], [], [], [], [])
        expect(banner).to_be_hidden()
        expect(page.locator("#clock")).to_have_text("02:00:00")
        expect(page.locator("#user")).to_have_text("view only")


def test_names_stay_text_and_keep_to_their_room(page, tmp_path):
    hostile, korean, long = '<img src=x onerror="alert(1)">', "청량리역 무궁화호", "W" * 64
    sketch = Sketch("A P.t 500, P.n B 300, P.r C 300")
    sketch.stops = [
        {"id": name, "track": "t1", "at": [50 * n, 50 * n + 40]} for n, name in enumerate((hostile, korean, long))
    ]
    names = [hostile, korean, long, "__proto__", "﷽" * 9]
    for n, name in enumerate(names):
        sketch.crossing("t2", 100 + n, name)
    with centre_of(sketch, tmp_path) as centre:
        centre.view = View(
            0.0,
            [
                train_view(name, "t1", 200 + n, 201 + n, to=name, calls=[name], refused=name)
                for n, name in enumerate(names)
            ],
            [object_view(name, "closed", commanded="closed", holders=names) for name in names],
            [],
            [
                restriction_view(n + 1, "emergency_stop", target=name, by=name, note=name)
                for n, name in enumerate(names)
            ],
            [AlarmView(n + 1, 0.0, name, "warning", name * 4, 1, False, None) for n, name in enumerate(names)],
        )
        open_panel(page, centre.url)
        centre.exchange.notes.append({"event": "arrived", "train": hostile, "stop": korean})
        expect(page.locator("#log")).to_contain_text(f"{hostile} arrives at {korean}")
        expect(page.locator("#table tbody th")).to_have_text(names)
        press(page, hostile, "#table")
        press(page, "Send to…", "#card")
        page.select_option("[name=call-0]", korean)
        press(page, "Continue…")
        expect(page.locator("#confirmation")).to_contain_text(f"Send train {hostile} to {korean}?")
        press(page, "No")
        for tab in ("restrictions", "objects", "links", "graph"):
            page.click(f"#tab-{tab}")
            expect(page.locator("#lists")).to_contain_text(hostile)
            assert page.locator("img").count() == 0
        assert not overlaps(page, "#diagram .name, #diagram .tag")
        assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [1280, 720]
        expect(page.locator("#stop-all")).to_be_in_viewport(ratio=1)


def test_a_centre_that_hides_the_line_asks_for_a_login_and_then_shows_its_log_page_by_page(page, tmp_path):
    page.tolerated.append("401")
    config = load_config(write_quarry(tmp_path))
    with ScriptedCentre(replace(config, panel=replace(config.panel, local=False))) as centre:
        centre.store.log([{"event": "arrived", "train": f"T{n}", "stop": "Quarry"} for n in range(250)], time.time())
        page.goto(centre.url)
        expect(page.locator("#login")).to_contain_text("only to its users")
        page.fill("[name=user]", USER)
        page.fill("[name=password]", PASSWORD)
        press(page, "Log in", "#login")
        expect(page.locator("#log time")).to_have_count(200)
        page.fill("#log-filter", "t7 arr")
        expect(page.locator("#log time")).to_have_count(0)
        press(page, "Older events")
        expect(page.locator("#log li span")).to_have_text(["T7 arrives at Quarry"])


def test_a_place_maps_to_the_screen_and_back(page, tmp_path):
    script = """async () => {
        const { Geometry } = await import("/panel/geometry.js");
        const geometry = new Geometry(await (await fetch("/api/line")).json());
        return [...geometry.tracks.values()].flatMap(({ id, length }) => Array.from({ length: 49 }, (_, n) => {
            const at = length * (n + 1) / 50, { x, y } = geometry.spot(id, at), back = geometry.place(x, y);
            return [id, at, back.track, back.at];
        }));
    }"""
    with centre_of(SHAPES["double oval"], tmp_path) as centre:
        open_panel(page, centre.url, login=False)
        trips = page.evaluate(script)
    assert len(trips) == 6 * 49
    assert all(track == back and abs(at - back_at) < 0.01 for track, at, back, back_at in trips)


def test_with_50_trains_and_500_objects_only_what_changes_is_redrawn(page, tmp_path):
    sketch = long_line(50)
    with centre_of(sketch, tmp_path) as centre:
        trains = [train_view(f"T{n}", f"t{3 * n + 1}", 100, 150, 2900) for n in range(50)]
        objects = [object_view(x["id"], "open") for x in sketch.crossings] + [
            object_view(s, "normal") for s in sketch.switches
        ]
        centre.view = View(0.0, trains, objects, [], [], [])
        open_panel(page, centre.url, login=False)
        expect(page.locator("#layer-objects > g")).to_have_count(500)
        last = page.locator("#layer-tags [data-id=T49]")
        expect(last).not_to_be_in_viewport()
        press(page, "T49", "#table")
        expect(last).to_be_in_viewport()
        page.evaluate("""() => {
            window.changes = 0;
            const all = { subtree: true, childList: true, attributes: true, characterData: true };
            new MutationObserver((records) => (window.changes += records.length)).observe(window.diagram, all);
        }""")
        centre.view = msgspec.structs.replace(
            centre.view, trains=[*trains[:-1], train_view("T49", "t148", 900, 950, 2900, speed=7)]
        )
        expect(last).to_contain_text("7 km/h")
        assert 0 < page.evaluate("window.changes") < 30


@pytest.mark.verifies("AT-1")
@pytest.mark.long
def test_the_ato_is_named_on_the_tag_in_the_table_and_on_the_card(page, tmp_path):
    trains = [
        train_view("T1", "branch", 100, 140, ato="engaged"),
        train_view("T2", "loop", 160, 200, ato="failed"),
        train_view("T3", "main", 60, 100, ato="ready", speed=0.0),
        train_view("T4", "headshunt", 60, 100, ato="engaged", state="silent"),
    ]
    with ScriptedCentre(write_quarry(tmp_path)) as centre:
        centre.view = View(0.0, trains, [], [], [], [])
        open_panel(page, centre.url, login=False)
        tags = ["T1 42 km/h ATO ▶", "T2 42 km/h ATO FAILED ▶", "T3 0 km/h ATO ready ▶", "T4 SILENT ▶"]
        expect(page.locator("#diagram .tag-text")).to_have_text(tags)
        states = ["ATO FAILED", "SILENT", "ATO, full supervision", "ATO ready, full supervision"]
        expect(page.locator("#table td:nth-child(2)")).to_have_text(states)
        press(page, "T2", within="#table")
        expect(page.locator("#card")).to_contain_text("FAILED: the train stops")
