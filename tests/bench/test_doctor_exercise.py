import signal
import subprocess
import sys
import time

import pytest

from hw.store import RecordStore, StoreInUse
from railway.wiring import WATCHDOG_TIME
from tests.bench.test_doctor_kit import CROSSING, HEARTBEAT, LINE, SWITCH, site_fixture, until  # noqa: F401
from wayside.logic.locks import Lock

pytestmark = pytest.mark.live


class Lineside:
    """P1 and X1 behind a watchdog relay. A place runs from 0, normal or closed, to 1."""

    def __init__(self, site, travel=0.1):
        self.board, self.relays = site.relays()
        self.travel, self.blades, self.barriers = travel, 0.0, 0.0
        self._beat, self._beat_at, self._at = False, 0.0, time.monotonic()
        site.shorten(trial__PAUSE=0.2, trial__SETTLE=0.1)
        site.every(0.01, self._step)

    def _step(self):
        now, coils = time.monotonic(), self.board.coils
        way, self._at = (now - self._at) / self.travel, now
        if (HEARTBEAT in coils) != self._beat:
            self._beat, self._beat_at = not self._beat, now
        coils = coils if now - self._beat_at < WATCHDOG_TIME else set()
        self.blades = min(1, max(0, self.blades + way * ((5 in coils) - (4 in coils))))
        self.barriers = min(1, max(0, self.barriers + (way if 7 in coils else -way)))
        made = {20: self.blades == 0, 21: self.blades == 1, 22: self.barriers == 1, 23: self.barriers == 0}
        self.board.inputs = {number for number, closed in made.items() if closed}


def hurry(site):
    """An attempt that is meant to fail need not take its two seconds of grace."""
    site.shorten(trial__PAUSE=0.1, trial__SETTLE=0.1)
    for module in ("bench.doctor.trial", "wayside.logic.switch"):
        site.monkeypatch.setattr(f"{module}.attempt_time", lambda travel: 0.6)


def test_a_switch_goes_both_ways_while_a_locked_crossing_stays_shut(site):
    lineside = Lineside(site, travel=0.8)
    site.store_locks(Lock("X1", "T1", 7, "closed", 1, True))
    stored = (site.folder / "W1" / "locks.state").read_bytes()

    def cannot_start(line):
        if line.startswith("Driving"):
            with pytest.raises(StoreInUse):
                RecordStore(site.folder / "W1" / "locks.state")

    report = site.doctor(site.wayside(lineside.relays), "--exercise", "P1", answer="y\n", on_line=cannot_start)
    assert report.status == 0, report.text
    report.has("warning", "P1: reverse in", "throw_time is only 0.5 s")
    report.has("warning", "P1: normal in")
    assert set(lineside.board.rises) == {4, 5, HEARTBEAT}
    assert (lineside.board.coils, lineside.blades) == (set(), 0)
    assert (site.folder / "W1" / "locks.state").read_bytes() == stored


def test_a_crossing_opens_and_ends_closed(site):
    lineside = Lineside(site)
    report = site.doctor(site.wayside(lineside.relays), "--exercise", "X1", "--yes")
    assert report.status == 0, report.text
    report.has("ok", "X1: open in", "close_time is 0.9 s")
    report.has("", "X1: closed in")
    assert (lineside.board.coils, lineside.barriers) == (set(), 0)


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("P1", {"switch": [SWITCH | {"detect_normal": 21, "detect_reverse": 20, "motor": "stall"}]}),
        ("X1", {"crossing": [CROSSING | {"detect_open": 23, "detect_closed": 22}]}),
    ],
)
def test_swapped_contacts(site, name, tables):
    hurry(site)
    config = site.wayside(Lineside(site).relays, **tables)
    site.doctor(config, "--exercise", name, "--yes").has("failed", f"{name}: its contacts are swapped")


def test_a_dead_motor_is_not_taken_for_swapped_contacts(site):
    hurry(site)
    board, relays = site.relays()
    site.doctor(site.wayside(relays), "--exercise", "P1", "--yes").has("failed", "did not move")
    assert (board.rises[4], board.rises[5], board.coils) == (1, 1, set())


def test_an_assumed_switch_is_pulsed_both_ways_and_said_to_be_assumed(site):
    board, relays = site.relays()
    blind = {"id": "P1", "drive_normal": 4, "drive_reverse": 5, "assumed": True, "motor": "twin_coil"}
    site.shorten(trial__PAUSE=0.1)
    site.line.write_text(LINE.replace("throw_time = 0.5", "throw_time = 0.2"))
    site.doctor(site.wayside(relays, switch=[blind]), "--exercise", "P1", "--yes").has("warning", "ASSUMED")
    assert (board.rises[4], board.rises[5], board.coils) == (1, 1, set())


def test_nothing_moves_under_a_lock_or_without_consent(site):
    board, relays = site.relays()
    config = site.wayside(relays)
    site.store_locks(Lock("P1", "T1", 7, "normal"))
    site.doctor(config, "--exercise", "P1", "--yes").has("failed", "locked for T1")
    site.doctor(config, "--exercise", "X1", answer="\n").has("failed", "not confirmed")
    assert site.doctor(config, "--exercise", "X1", answer="").status != 0
    assert site.doctor(config, "--exercise", "P9", "--yes").status == 2
    assert board.writes == 0


def test_a_board_that_is_lost_on_the_way_is_not_said_to_be_off(site):
    board, relays = site.relays()
    site.shorten(trial__PAUSE=0.1)

    def lose():
        if 5 in board.coils:
            site.shorten(exercising__ANSWER_TIME=0.1)
            board.close()

    site.every(0.01, lose)
    site.doctor(site.wayside(relays), "--exercise", "P1", "--yes").has("failed", "outputs", "cut their supply")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGTSTP])
def test_a_signal_switches_a_running_motor_off(site, number):
    board, relays = site.relays()
    arguments = [str(site.wayside(relays)), "--root", str(site.root), "--exercise", "P1", "--yes"]
    child = subprocess.Popen([sys.executable, "-c", "from bench.doctor.cli import doctor; doctor()", *arguments])
    try:
        until(lambda: 5 in board.coils)
        child.send_signal(number)
        assert child.wait(20) == 130
    finally:
        child.kill()
        child.wait()
    assert (board.coils, board.rises[4]) == (set(), 0)
