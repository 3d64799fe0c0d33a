"""The feed to a CTC, and the client that follows it."""

import contextlib
import json
import queue
import re
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import msgspec
import pytest
import tomli_w
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from bench.follow import Follower, follow
from centre.ctc import feed as feed_module
from centre.ctc.feed import CtcFeed, CtcSettings
from centre.ctc.items import items_of
from centre.ctc.publisher import Publisher
from centre.logic.view import LinkView, ObjectView, RestrictionView, TrainView, View
from hw.dpst_link import DpstLink
from hw.dpst_settings import DpstSettings
from railway.line_file import load_line
from railway.signals import Mode
from railway.spans import Span
from safelink.dpst import Broken, Event, Full, Opened, Reply, Request
from tests.centre_kit import RunningCentre, write_centre
from tests.hw.test_dpst_cables import HOST, Cable, free_port, wait_for
from tests.kit import LINE
from tests.safelink.test_dpst_kit import SERIAL, Talk

pytestmark = pytest.mark.verifies("CC-8")
seeded = settings(derandomize=True, database=None, deadline=None)

ROOT = Path(__file__).parents[2]
ASK = b'{"format": 1, "ask": "state"}'
CLOSURE = RestrictionView(7, "close", Span("east", 0, 200), None, None, True, [], "ann", "a private note")
json_values = st.recursive(
    st.none() | st.integers(0, 2) | st.sampled_from(["state", "crossing"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["format", "ask", "items", "item", "gone", "kind", "id"]), inner)
    ),
    max_leaves=6,
)
payloads = st.binary() | json_values.map(lambda v: json.dumps({"format": 1} | v if isinstance(v, dict) else v).encode())


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    (path := tmp_path_factory.mktemp("ctc") / "line.toml").write_text(tomli_w.dumps(LINE | {"name": "Vale"}))
    return load_line(path)


def thing(name, detected, **changes):
    plain = {"commanded": None, "holders": [], "locked": False, "assumed": False, "fault": None, "current": True}
    return ObjectView(id=name, detected=detected, **plain | changes)


def train(name="T1", at=500.04):
    return TrainView(
        id=name,
        state="registered",
        mode=Mode.FULL_SUPERVISION.name.lower(),
        speed=41.26,
        length=20,
        located=True,
        complete=True,
        front=[Span("west", at - 2, at)],
        body=[Span("west", at - 22, at)],
        authority=[Span("west", at, 1500), Span("main", 0, 195)],
        block=[],
        to="Birch/1",
        calls=["Birch"],
        refused=None,
        grantable=False,
        brake=None,
        link=LinkView(True, 0.1, 0),
    )


def view(crossing=None, trains=(), restrictions=()):
    objects = [crossing or thing("X1", "open"), thing("P1", "normal"), thing("P2", "reverse")]
    return View(
        clock=0, trains=list(trains), objects=objects, controllers=[], restrictions=list(restrictions), alarms=[]
    )


def plain(items):
    return {key: json.loads(msgspec.json.encode(item)) for key, item in items.items()}


class Feed(Talk):
    """A publisher at end 0, and a follower at end 1."""

    def __init__(self, line, *channels, **options):
        self.line, self.told = line, []
        self.show(view())
        super().__init__(*channels, **options)

    def show(self, view):
        self.items = items_of(self.line, view, False)

    def restart(self, end, machine=None):
        super().restart(end, machine)
        if end == 0:
            self.publisher = Publisher(self.exchanges[0])
        else:
            self.follower = Follower()

    def handle(self, end, happenings):
        super().handle(end, happenings)
        if end == 0:
            self.publisher.step(happenings, self.items)
            return
        self.told += [record for happening in happenings for record in self.follower.take(happening)]
        if Opened() in happenings:
            self.exchanges[1].request(ASK, self.now)

    def in_step(self, within):
        self.until(lambda: self.follower.items == plain(self.items), within)
        return self

    def ask(self, payload):
        number = self.exchanges[1].request(payload, self.now)
        self.follower.take = lambda happening: ()
        self.until(lambda: number in [reply.number for reply in self.of(1, Reply)], 1)
        return json.loads(self.of(1, Reply)[-1].payload)


def test_the_manual_s_example_is_what_the_feed_says(line):
    feed = Feed(line)
    feed.show(view(thing("X1", "closed", holders=["T1"]), [train()], [CLOSURE]))
    feed.in_step(1).show(view(thing("X1", "closed", holders=["T1"], current=False), [train()]))
    said = [json.loads(message.payload) for message in feed.in_step(1).of(1, Reply | Event)]
    blocks = re.findall(r"```json\n(.*?)```", (ROOT / "docs/dpst.md").read_text(), re.DOTALL)
    assert [json.loads(blocks[0]), *map(json.loads, blocks[1].splitlines())] == said


@pytest.mark.parametrize(
    ("seen", "stale", "said"),
    [
        (thing("X1", "moving"), False, {"state": "moving"}),
        (thing("X1", "closed", assumed=True), False, {"state": "closed", "assumed": True}),
        (thing("X1", "open", current=False), False, {"state": "unknown", "why": "overdue"}),
        (thing("another", "open"), False, {"state": "unknown", "why": "overdue"}),
        (thing("X1", "unknown", fault="bad"), False, {"state": "unknown", "why": "undetected", "fault": "bad"}),
        (thing("X1", "normal"), False, {"state": "unknown", "why": "undetected"}),
        (thing("X1", "open"), True, {"state": "unknown", "why": "stale"}),
    ],
)
def test_a_crossing_in_doubt_is_never_called_open(line, seen, stale, said):
    assert plain(items_of(line, view(seen), stale))["crossing", "X1"] == {"kind": "crossing", "id": "X1"} | said


def test_a_switch_in_doubt_is_not_called_locked(line):
    doubtful = replace(view(), objects=[thing("P1", "normal", locked=True, current=False)])
    told = plain(items_of(line, doubtful, False))["switch", "P1"]
    assert told == {"kind": "switch", "id": "P1", "state": "unknown", "why": "overdue"}


def test_time_alone_makes_no_event(line):
    feed = Feed(line)
    feed.show(view(trains=[train()]))
    feed.in_step(1).show(replace(view(trains=[replace(train(), link=LinkView(True, 0.2, 3))]), clock=9))
    assert feed.run(1).of(1, Event) == []


@pytest.mark.parametrize("end", [0, 1])
def test_a_break_brings_a_new_full_transfer(line, end):
    feed = Feed(line, *[{"loss": 0.2, "jitter": 0.05}] * 2)
    feed.show(view(trains=[train()], restrictions=[CLOSURE]))
    feed.in_step(3).restart(end)
    feed.show(view(thing("X1", "closed")))
    feed.in_step(3)
    marks = [record["event"] for record in feed.told if record["event"] in ("complete", "broken")]
    assert marks == (["complete", "complete"] if end else ["complete", "broken", "complete"])


def test_a_change_overtakes_the_full_transfer_and_is_not_undone_by_it(line):
    feed, trains = Feed(line, {"rate": SERIAL}), [train(f"T{n}") for n in range(30)]
    feed.show(view(trains=trains, restrictions=[CLOSURE]))
    feed.run(2).show(view(thing("X1", "closed"), trains))
    feed.until(lambda: feed.told, 0.8)
    assert feed.told[0]["item"] == {"kind": "crossing", "id": "X1", "state": "closed"}
    feed.until(lambda: feed.told[-1]["event"] == "complete", 20)
    assert feed.follower.items == plain(feed.items)


@pytest.mark.parametrize("channel", [{"rate": SERIAL}, {}], ids=["slow line", "stopped reader"])
def test_a_slow_client_gets_the_newest_state_and_no_backlog(line, channel):
    feed = Feed(line, channel).in_step(3)
    feed.reading[1] = bool(channel)
    for step in range(100):
        feed.show(view(trains=[train(f"T{n}", 100 + step) for n in range(5)]))
        assert feed.run(0.1).exchanges[0].events_waiting < 2000
    feed.reading[1] = True
    serials = [json.loads(event.payload)["serial"] for event in feed.in_step(6).of(1, Event)]
    assert serials == list(range(1, len(serials) + 1))
    assert len(serials) < 300


def test_a_second_transfer_says_which_events_it_includes(line):
    feed = Feed(line).in_step(1)
    feed.show(view(thing("X1", "closed")))
    state = feed.in_step(1).ask(ASK)
    assert (state["serial"], state["items"]) == (1, list(plain(feed.items).values()))


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (b'{"format": 1, "ask": "close", "track": "west"}', "read-only"),
        (b'{"format": 2, "ask": "state"}', "format 1 only"),
        (b'{"format": 1, "ask": "\xff"}', "unreadable"),
        (b'{"x":' + b"[" * 5000, "unreadable"),
        (b"", "unreadable"),
    ],
    ids=range(5),
)
def test_any_other_request_is_refused(line, request_, words):
    assert words in Feed(line).in_step(1).ask(request_)["error"]


def test_a_client_cannot_pile_up_transfers(line):
    feed = Feed(line).in_step(1)
    feed.exchanges[1].request(ASK, feed.now)
    assert "still being sent" in feed.ask(ASK)["error"]
    with pytest.raises(Full):
        feed.publisher.step([Request(1, b"")] * 60_000, feed.items)


@seeded
@given(payloads)
def test_every_request_gets_an_answer(line, payload):
    assert set(Feed(line).in_step(1).ask(payload)) in ({"format", "error"}, {"format", "serial", "items"})


@seeded
@given(payloads, st.booleans())
def test_the_client_takes_a_message_or_refuses_it_whole(payload, is_reply):
    follower = Follower()
    try:
        told = list(follower.take(Reply(1, payload) if is_reply else Event(payload)))
    except ValueError:
        told = []
    assert all({"event": "item", "item": item} in told for item in follower.items.values())


def test_the_client_refuses_a_newer_format_and_a_bad_channel():
    with pytest.raises(ValueError, match="format 2"):
        list(Follower().take(Event(b'{"format": 2}')))
    result = CliRunner().invoke(follow, ["tcp:\x1b[2J"])
    assert (result.exit_code, "give an IPv4 address" in result.output, "\x1b" in result.output) == (2, True, False)


class Running(contextlib.ExitStack):
    """A feed, a stand-in for the control loop that publishes `view` unless it is None, and `branchline follow`."""

    def feed(self, line, *channels):
        self.view, self.alarms = view(), []
        self._feed = self.enter_context(contextlib.closing(CtcFeed(CtcSettings(channels=list(channels)), line)))

    def follow(self, *arguments):
        command = [sys.executable, "-m", "bench.cli", "follow", *arguments]
        self.client = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT))
        self.callback(self.client.kill)
        self._lines, self.lines = queue.SimpleQueue(), []
        threading.Thread(target=lambda: [*map(self._lines.put, self.client.stdout)], daemon=True).start()

    def until(self, condition):
        def looked():
            if getattr(self, "view", None):
                self._feed.publish(self.view)
            if hasattr(self, "alarms"):
                self.alarms += self._feed.alarms()
            return condition()

        return wait_for(looked)

    def prints(self, words):
        def printed():
            while not self._lines.empty():
                self.lines.append(self._lines.get())
                if words in self.lines[-1]:
                    return self.lines[-1]
            return None

        return self.until(printed)


@pytest.mark.live
def test_the_client_follows_through_a_cut_and_a_stalled_control_loop(line, tmp_path):
    with Running() as run:
        cables = [run.enter_context(contextlib.closing(Cable(kind, tmp_path))) for kind in ("tcp", "serial")]
        run.follow(*(cable.ends[1] for cable in cables))
        run.until(lambda: cables[1].carried[1])
        run.feed(line, *(cable.ends[0] for cable in cables))
        run.prints("the full state has arrived: 4 items")
        run.prints(f"{cables[0].ends[1]} is up")
        cables[0].cut = True
        run.view = view(thing("X1", "closed"), [train("Bär\x1b[2J\x9b")])
        run.prints('crossing X1: state "closed"')
        run.prints(r"train Bär\x1b[2J\x9b: ")
        run.prints(f"{cables[0].ends[1]} is down")
        assert run.until(lambda: run.alarms)[0].startswith(f"CTC channel {cables[0].ends[0]} is down: ")
        cables[0].cut, run.view = False, None
        run.prints("centre Vale: stale true")
        run.prints('crossing X1: state "unknown", why "stale"')
        run.view = view()
        run.prints('crossing X1: state "open"')
        run.until(lambda: run.alarms[1:] == [f"CTC channel {cables[0].ends[0]} is working again"])
        run.client.send_signal(signal.SIGINT)
        assert run.client.wait(20) == 0
        assert not [each for each in run.lines if "UNKNOWN" in each or not each[:-1].isprintable()]


@pytest.mark.live
def test_the_client_follows_a_real_centre_through_its_crash(tmp_path):
    config = write_centre(tmp_path)
    with Running() as run:
        cables = [run.enter_context(contextlib.closing(Cable(kind, tmp_path))) for kind in ("tcp", "udp")]
        config.write_text(config.read_text() + tomli_w.dumps({"ctc": {"channels": [each.ends[0] for each in cables]}}))
        run.follow("--json", *(cable.ends[1] for cable in cables))
        centre = run.enter_context(RunningCentre(config))
        assert json.loads(run.prints('"why": "overdue"'))["item"]["state"] == "unknown"
        track = centre.client().get("/api/line").body["tracks"][0]["id"]
        assert centre.operator().command("close", track=track, at=[10, 20]).status == 200
        closure = json.loads(run.prints('"in_force": true'))["item"]
        assert closure["span"] == [track, 10, 20]
        cables[1].cut = True
        run.until(lambda: f"CTC channel {cables[1].ends[0]} is down" in str(centre.client().state()["alarms"]))
        centre.kill()
        run.enter_context(RunningCentre(config))
        run.prints('"broken"')
        assert json.loads(run.prints('"restriction"'))["item"] == closure


@pytest.mark.live
def test_the_feed_starts_again_after_a_failure_of_its_own_and_says_so(line, monkeypatch):
    monkeypatch.setattr(feed_module, "_AFTER_FAILURE", 0.1)
    place, heard = f"{HOST}:{free_port()}", []
    with Running() as run:
        run.feed(line, f"tcp-listen:{place}")
        link = run.enter_context(contextlib.closing(DpstLink(DpstSettings(channels=[f"tcp:{place}"], machine=2))))
        run.until(lambda: heard.extend(link.turn()) or heard)
        run.view = replace(view(), trains=None)
        assert "the CTC feed failed, and starts again: TypeError" in run.until(lambda: run.alarms)[0]
        run.view = view()
        run.until(lambda: heard.extend(link.turn()) or len(heard) >= 3)
        assert [type(each) for each in heard] == [Opened, Broken, Opened]


def test_a_busy_feed_rests_nine_times_as_long_as_it_works(monkeypatch):
    class Clock:
        now = used = 0.0
        monotonic, thread_time = lambda: Clock.now, lambda: Clock.used

    monkeypatch.setattr(feed_module, "time", Clock)
    throttle = feed_module._Throttle()
    Clock.now = 1000.0  # a long rest earns no more than a short one
    throttle.pause()
    for _ in range(1000):
        Clock.used += 0.005
        Clock.now += 0.005
        Clock.now += throttle.pause()
    assert Clock.used / (Clock.now - 1000) == pytest.approx(0.1, rel=0.02)


def test_the_feed_listens_only_where_it_is_told(line):
    port = free_port()
    with Running() as run, socket.socket() as elsewhere:
        run.feed(line, f"tcp-listen:{HOST}:{port}")

        def listening():
            with socket.socket() as caller:
                return caller.connect_ex((HOST, port)) == 0

        run.until(listening)
        elsewhere.bind(("127.0.0.2", port))  # which a listener on every address would forbid
