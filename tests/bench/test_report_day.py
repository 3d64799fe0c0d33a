import re

import pytest

from bench import run_scenario
from tests.report_kit import Page, logs, of, points, readers, seconds, signs, words
from tests.timetable_kit import made, write_feed

TRIPS = {
    "early": "A 06:00, B 06:01/06:01:30, C 06:02:30",
    "meets": "C 06:00, B 06:01/06:01:30, A 06:02:30",
    "night": "A 23:59:30, B 24:00:30",
}
TROUBLE = """
[[fault]]
kind = "radio_silence"
target = "night"
when = { time = "23:59:45" }
lasts = 45
"""


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """From a feed alone, but for a fault that delays the last train."""
    folder = tmp_path_factory.mktemp("day")
    made(write_feed(folder / "feed", TRIPS, {"A": ("Alder", 0), "B": ("Birch", 200), "C": ("Cedar", 400)}))
    path = folder / "out/scenario.toml"
    path.write_text(path.read_text().replace("leaves = true", "leaves = true\nacknowledge_after = 70") + TROUBLE)
    result = run_scenario(path, out=folder / "run")
    assert (result.ok, result.finished, result.report_error) == (True, True, None)
    return Page(result.report), logs(folder / "run")[0]


def signed(delay):
    return 0 if delay == "on time" else seconds(delay.split()[0]) * (1 if delay.endswith("late") else -1)


@pytest.mark.long
def test_each_delay_is_that_of_the_log_and_a_large_one_has_its_cause(day):
    page, events = day
    due = {"early": (21660, 21750), "meets": (21660, 21750), "night": (86430,)}
    arrived = {name: [e["t"] for e in of(events, "arrived") if e["train"] == name] for name in due}
    true = {name: [round(t - booked) for t, booked in zip(arrived[name], due[name], strict=True)] for name in due}
    rows = {row["Train"]: row for row in page.rows("delays")}
    for name, delays in true.items():
        assert [signed(row["Delay"]) for row in page.rows("arrivals") if row["Train"] == name] == delays
        assert (signed(rows[name]["At its end"]), signed(rows[name]["Worst"])) == (delays[-1], max(delays))
    assert max(true["early"] + true["meets"]) <= 5
    assert (rows["night"]["Departs"], rows["night"]["Due"]) == ("23:59:30", "24:00:30")
    assert of(events, "emergency_brake")[0]["text"] in rows["night"]["Most time lost"]
    assert "2 of 3 trains ended at most a minute late" in words(page.one("punctuality"))
    assert seconds(page.summary["Worst delay"]) == true["night"][0] > 60


def test_the_day_is_drawn_on_sheets_with_clock_times_and_without_its_idle_hours(day):
    page, _ = day
    morning, night = page.root.findall(".//svg[@class='traffic']")
    assert [len(sheet.findall("path[@class='planned']")) for sheet in (morning, night)] == [2, 1]
    assert [each.text for each in night.findall("text") if "name" in each.get("class", "")] == ["night"]
    assert len(signs(morning, "meet")) == len(signs(night, "brake")) == 1
    minutes, _ = readers(night)
    for kind, last in (("planned", 86430), ("train t2", max(e["t"] for e in day[1]))):
        assert 60 * minutes(points(night, kind)[-1][0]) == pytest.approx(last, abs=10)


def test_a_link_ends_when_its_train_is_taken_off(day):
    links = day[0].root.find(".//svg[@aria-label='Radio links']")
    first = links.find("path[@class='up']").get("d")
    start, end = map(float, re.match(r"M([\d.]+),[\d.]+H([\d.]+)", first).groups())
    assert 1 < end - start < 5  # four minutes, on an axis of 18 hours and 834 pixels


def test_a_brake_after_skipped_hours_is_explained_on_one_clock(day):
    (trip,) = day[0].trips
    assert float(re.search(r"arrived ([\d.]+) s before the brake", trip)[1]) == pytest.approx(3, abs=0.3)
