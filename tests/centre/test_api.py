"""What the API gives and takes."""

import asyncio
import contextlib
import json
import socket
from unittest import mock

import aiohttp
import pytest

from centre.exchange import MOST_WAITING, Exchange
from centre.logic.commands import Close, EmergencyStop, Reply
from centre.logic.view import LinkView, TrainView, View
from centre.web import api, feed
from centre.web.history import SPAN, History
from railway.events import alarm
from railway.spans import Span
from tests.centre_kit import QUARRY, USER, ScriptedCentre, until, write_centre

pytestmark = pytest.mark.live
TIMETABLE = [{"id": "T1", "start": "Mill Lane", "depart": "08:00", "calls": [{"stop": "Quarry", "arrive": 29000}]}]


@pytest.fixture
def centre(tmp_path):
    with ScriptedCentre(write_centre(tmp_path, QUARRY, TIMETABLE)) as running:
        yield running


def view_with_train(track, at):
    front = [Span(track, at - 4, at)]
    link = LinkView(True, 0.1, 0)
    train = TrainView("T1", "registered", None, 0, 40, True, True, front, [], [], [], None, [], None, False, None, link)
    return View(0.0, [train], [], [], [], [])


def test_the_line_the_timetable_the_state_and_the_history(centre, monkeypatch):
    monkeypatch.setattr("centre.web.history._PERIOD", 0.0)
    client = centre.client()
    line = client.get("/api/line").body
    assert line["tracks"][0] == {"id": "branch", "nodes": ["Mill", "P1"], "length": 400, "speeds": [[0, 60]]}
    assert [line["switches"][0][key] for key in ("id", "tip", "normal", "reverse")] == ["P1", "branch", "main", "loop"]
    assert (line["stops"][0]["at"], line["crossings"][0]["at"], bool(line["layout"])) == ([20, 100], 290, True)
    assert client.get("/api/timetable").body["trains"] == [
        {
            "id": "T1",
            "start": "Mill Lane",
            "depart": 28800,
            "calls": [{"stop": "Quarry", "arrive": 29000, "depart": None}],
        }
    ]
    serial = client.state()["serial"]
    centre.view = view_with_train("branch", 95.0)
    assert until(lambda: client.state()["trains"])[0]["front"] == [["branch", 91, 95]]
    assert (client.state()["serial"] > serial, client.state()["bench"]) == (True, None)
    assert until(lambda: client.get("/api/history").body["trains"])["T1"][0][1:] == ["branch", 95]


def test_the_history_keeps_the_corners_and_forgets_the_old():
    history = History()
    for second in range(10, 70, 2):
        history.sample(second, view_with_train("a", 10.0 * min(second, 40)))
    history.sample(70, view_with_train("b", 400.0))
    assert json.loads(history.encoded("T1")) == [[10, "a", 100], [40, "a", 400], [68, "a", 400], [70, "b", 400]]
    history.sample(69 + SPAN, View(0.0, [], [], [], [], []))
    assert json.loads(history.encoded("T1")) == [[70, "b", 400]]


@pytest.mark.verifies("CC-7")
def test_the_log_is_paged_in_both_directions(centre):
    client, odd = centre.client(), {"event": "from_a_later_release", "id": 9}
    centre.exchange.notes += [*(alarm("T1", f"<b>{n}") for n in range(1, 300)), odd]
    until(lambda: centre.store.last_id == 300)

    def ids(query):
        return [line["id"] for line in client.get(f"/api/events{query}").body["events"]]

    assert ids("") == list(range(101, 301))
    assert (ids("?after=5&limit=2"), ids("?before=5&limit=2"), ids("?after=300")) == ([6, 7], [3, 4], [])
    assert (client.log()[0]["sentence"], client.log()[-1]["subject"]) == ("T1: <b>1", 9)
    for query in ("limit=0", "limit=1001", "after=-1", "after=1%20OR%201", f"after={'9' * 30}", "since=1"):
        assert client.get(f"/api/events?{query}").status == 400


@pytest.mark.verifies("CC-4")
def test_a_command_reaches_the_loop_with_its_giver_s_name(centre):
    operator = centre.operator()
    assert operator.command("close", track="main", at=[1, 2])[:2] == (200, {"ok": True, "text": "done", "id": 7})
    assert [request[1:] for request in centre.requests] == [(USER, Close("main", (1, 2)))]
    centre.reply = lambda request: Reply(request.ticket, False, "no such track")
    assert operator.command("close", track="x")[:2] == (409, {"error": "no such track"})


def test_a_command_that_is_not_answered_says_whether_it_was_taken(centre, monkeypatch):
    monkeypatch.setattr(api, "ANSWER_TIME", 0.3)
    operator = centre.operator()
    centre.reply = lambda request: None
    assert operator.command("lift", id=1).status == 504
    centre.stalled = True
    assert operator.command("lift", id=2).status == 503
    centre.stalled = False
    assert operator.command("lift", id=3).status == 504
    assert [request.command.id for request in centre.requests] == [1, 3]


@pytest.mark.verifies("CC-6")
def test_an_emergency_order_passes_a_full_queue():
    exchange = Exchange()
    assert all(exchange.submit("a", Close("main")) for _ in range(MOST_WAITING))
    assert exchange.submit("a", Close("main")) is None
    assert exchange.submit("b", EmergencyStop("all"))
    assert exchange.take()[0].by == "b"


@pytest.mark.verifies("CC-6")
def test_a_loop_that_never_rests_still_gets_its_commands(centre):
    centre.exchange.resting.clear()
    assert centre.operator().command("emergency_stop", target="all").status == 200


def test_the_stream_gives_every_event_and_only_fresh_states(centre):
    async def read():
        async with aiohttp.ClientSession() as session, session.ws_connect(centre.url + "api/stream") as stream:
            centre.exchange.notes += [alarm("T1", str(n)) for n in range(900)]
            ids, serials = [], []
            while len(ids) < 900 or len(serials) < 3:
                message = await stream.receive_json(timeout=15)
                ids += [line["id"] for line in message.get("events", ())]
                serials += [message["state"]["serial"]] if message["type"] == "state" else []
            centre.stalled = True
            with contextlib.suppress(TimeoutError):
                while len(serials) < 200:
                    serials.append((await stream.receive_json(timeout=0.3))["state"]["serial"])
            return ids, serials

    ids, serials = asyncio.run(read())
    assert (ids, serials) == (list(range(1, 901)), sorted(set(serials)))


def test_the_bench_is_offered_asked_and_found_again(tmp_path_factory):
    folder = tmp_path_factory.mktemp("b")
    offer = {"faults": {"radio_silence": ["T1"]}, "active": [], "trains": ["T1"]}
    action = {"do": "begin", "kind": "radio_silence", "target": "T1", "lasts": 5}
    with ScriptedCentre(write_centre(folder, bench="bench")) as centre, socket.socket(socket.AF_UNIX) as listener:
        operator = centre.operator()
        assert operator.post("/api/bench", action).status == 503
        listener.bind(str(folder / "bench"))
        listener.listen()
        listener.settimeout(15)
        for _ in range(2):
            with listener.accept()[0] as bench, bench.makefile() as lines:
                bench.sendall(json.dumps(offer).encode() + b"\n")
                assert until(lambda: operator.state()["bench"]) == offer
                assert centre.client().post("/api/bench", action).status == 401
                assert operator.post("/api/bench", action | {"target": "T9"}).status == 409
                assert operator.post("/api/bench", action).status == 200
                assert json.loads(lines.readline()) == action | {"by": USER}
                bench.sendall(b"nonsense\n")
                until(lambda: operator.state()["bench"] is None)
        assert until(lambda: [line["by"] for line in operator.log("operator") if line["action"] == "bench"])[0] == USER


def test_there_is_no_bench_on_a_railway(centre):
    assert centre.operator().post("/api/bench", {"do": "acknowledge", "target": "T1"}).status == 404


def test_a_web_server_that_dies_raises_an_alarm_and_comes_back(centre, monkeypatch):
    monkeypatch.setattr("centre.web.server.RESTART_TIME", 0.2)
    operator = centre.operator()
    with mock.patch.object(History, "sample", side_effect=MemoryError):
        assert "web server failed with MemoryError" in until(lambda: centre.alarms)[0]

    def answered():
        with contextlib.suppress(ConnectionError):  # the server that was started meanwhile may die too
            return operator.command("lift", id=1)

    assert until(answered).status == 200


def test_a_handler_that_fails_raises_an_alarm(centre):
    with mock.patch.object(feed.Feed, "state", side_effect=KeyError("secret")):
        answer = centre.client().get("/api/state")
    assert (answer.status, "secret" in answer.body["error"]) == (500, False)
    assert "/api/state failed with KeyError" in until(lambda: centre.alarms)[0]
