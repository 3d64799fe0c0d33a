"""The controller's cycle and its calls to the centre, over a link that hands messages through as they are."""

import math

import msgspec
import pytest
from msgspec.msgpack import encode

from railway.dispatch import Freeing, Notices, ObjectReport, Receipt, WaysideReport
from railway.events import alarm, link
from railway.line_file import CENTRE
from railway.messages import Release, Request, TrainMessage, WaysideMessage
from railway.wiring import standard_wiring
from safelink import MAX_PAYLOAD, Cause, Message, Refusal
from tests.kit import line, read_line
from wayside.logic import controller
from wayside.logic.controller import Controller, Outputs, WaysidePlan
from wayside.logic.locks import Lock, decode_locks
from wayside.logic.reporting import Reporter

pytestmark = pytest.mark.direct

LINE = read_line(line(X1={"controller": "WP"}))
WIRINGS = standard_wiring(LINE.controllers["WP"])
AT_REST = frozenset({WIRINGS[0].detect_normal, WIRINGS[1].detect_normal, WIRINGS[2].detect_open})
HELD = Lock("P1", "T1", 7, "normal", 0, True)


class Link:
    idle = True

    def __init__(self, *arguments, **options):
        self.made_with = arguments, options
        self.open, self.sent, self.verdicts, self.asked = set(), {}, {}, []

    def receive(self, data, source, at):
        assert source == "127.0.0.2:1"
        return data

    def connect(self, peer):
        self.open.add(peer)

    def send(self, peer, payload):
        self.sent[peer] = payload

    def close(self, peer):
        self.open.discard(peer)
        self.sent.pop(peer, None)

    def health(self, peer, now):
        self.asked.append(now)
        return self.verdicts.get(peer, (True, True))

    def poll(self, now):
        return []


class Box:
    def __init__(self, *locks, centre=False, seed=bytes(32), **plan):
        keys = {"T1": b"1"} | ({CENTRE: b"c"} if centre else {})
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(controller, "Endpoint", Link)
            self.controller = Controller(WaysidePlan("WP", LINE, WIRINGS, keys, **plan), seed, locks, 100.0)
        self.link, self.stored = self.controller._link, 0

    def at(self, now, *heard, made=AT_REST, age=0.0):
        frames = [(now, "127.0.0.2:1", each) for each in heard]
        self.outputs = self.controller.step(now, frames, None if made is None else (now - age, made), self.stored)
        self.stored = self.outputs.record[0] if self.outputs.record else self.stored
        return self

    @property
    def events(self):
        return self.outputs.events

    @property
    def told(self):
        return msgspec.msgpack.decode(self.link.sent["T1"], type=WaysideMessage)


def train(*requests, serial=1, **keys):
    return Message("T1", encode(TrainMessage(serial, requests, **keys)), 0)


def receipt(*free):
    return Message(CENTRE, encode(Receipt(1, (0, 0), free)), 0)


def report(wire):
    return msgspec.msgpack.decode(wire.sent[CENTRE], type=WaysideReport)


def test_the_link_is_made_as_the_plan_says():
    made = Box(addresses={"T1": "127.0.0.2:1"}, link={"networks": 2}).link.made_with
    assert made == (("WP", {"T1": b"1"}, LINE.digest, bytes(32), {"T1": "127.0.0.2:1"}), {"networks": 2})


@pytest.mark.verifies("WS-2")
def test_a_reading_lasts_half_a_second_and_the_first_is_awaited_for_two():
    assert Box().at(101.99, train(), made=None).outputs == Outputs([], None, None, [])
    assert Box().at(102, train(), made=None).told.objects[0].fault == "no_reading"
    box = Box().at(100, train(), age=0.5)
    assert (box.told.objects[0].fault, box.at(100.1, age=0.51).told.objects[0].fault) == (None, "no_reading")


def test_it_rests_only_with_no_train_no_lock_and_nothing_to_send():
    assert (Box().controller.resting, Box().at(100).controller.resting) == (False, True)
    assert not Box().at(100, train()).controller.resting
    assert not Box(HELD).at(100).controller.resting
    box = Box().at(100)
    box.link.idle = False
    assert (box.controller.resting, box.controller.wakes_at) == (False, math.inf)


def test_a_session_lasts_until_three_seconds_of_silence():
    box = Box().at(100, train(serial=5))
    assert (box.events, box.told.answers) == ([link("WP", "T1", up=True)], 5)
    assert box.at(101, train()).events == box.at(103.99).events == []
    assert (box.at(104).events, box.link.sent) == ([link("WP", "T1", up=False)], {})


@pytest.mark.verifies("WS-5")
def test_leaving_ends_the_session_and_frees_nothing():
    box = Box(HELD).at(100, train()).at(101, train(leaving=True, releases=(Release("P9", 7),)))
    assert (box.events, box.link.sent, box.controller.locks()) == ([link("WP", "T1", up=False)], {}, [HELD])


@pytest.mark.verifies("WS-5")
def test_the_locks_are_recorded_once_for_each_change():
    box = Box().at(100)
    assert box.outputs.record is None
    serial, record = box.at(100.1, train(Request("P1", 7, "normal", 0))).outputs.record
    assert (serial, decode_locks(record)) == (1, [Lock("P1", "T1", 7, "normal")])
    assert box.at(100.2).outputs.record is None


def test_a_refusal_and_a_fault_are_each_told_once():
    box, refusal = Box(), Refusal(Cause.CONTEXT_DIFFERS, "T1")
    (told,) = box.at(100, refusal, None, refusal).events
    assert (told["node"], told["text"].startswith("T1 has different line data")) == ("WP", True)
    broken = AT_REST - {WIRINGS[0].detect_normal}
    assert box.at(101, made=broken).events == [alarm("WP", "P1: neither detection contact is made")]
    assert box.at(102, made=broken).events == box.at(103).events == []


@pytest.mark.verifies("WS-5")
def test_each_silence_of_a_minute_under_a_lock_is_told_once():
    told = alarm("WP", "P1 is locked for T1, which has gone silent; it stays so until a person frees it")
    box = Box(HELD)
    assert [box.at(now).events for now in (159.9, 160, 161)] == [[], [told], []]
    box.at(170, train()).at(180)
    assert [box.at(now).events for now in (229.9, 230)] == [[], [told]]
    assert box.controller.locks() == [HELD]
    assert len(Box(HELD, Lock("P2", "T1", 8, "normal")).at(160).events) == 2


@pytest.mark.verifies("WS-5")
def test_the_centre_frees_only_that_very_lock_and_only_of_a_train_that_is_silent():
    def freed(*heard, box=None):
        box = (box or Box(HELD, centre=True)).at(100, *heard)
        return box.controller.locks() == [], [event for event in box.events if event["event"] == "alarm"]

    order = Freeing("P1", "T1", 7, "Ann")
    assert freed(receipt(order, order)) == (True, [alarm("WP", "P1 is freed from T1, which Ann took off the line")])
    for wrong in (Freeing("P9", "T1", 7, "Ann"), Freeing("P1", "T2", 7, "Ann"), Freeing("P1", "T1", 8, "Ann")):
        assert freed(receipt(wrong)) == (False, [])
    assert freed(train(), receipt(order)) == freed(receipt(order), box=Box(HELD)) == (False, [])
    assert freed(Message(CENTRE, b"\xc1", 0)) == (False, [])


def test_the_centre_is_called_with_every_object_and_alarm_and_again_after_its_receipt():
    box = Box(centre=True).at(100, train(), made=AT_REST - {WIRINGS[0].detect_normal})
    said = report(box.link)
    assert [each.object for each in said.objects] == ["X1", "P1", "P2"]
    assert said.notices.events == (alarm("WP", "P1: neither detection contact is made"),)
    assert 109 <= Box(centre=True).at(100).at(101, receipt()).controller.wakes_at < 111
    assert report(Box(centre=True, seed=b"1" * 32).at(100).link).notices.boot != said.notices.boot


def test_a_network_that_fails_with_a_train_is_an_alarm_only_where_there_are_two():
    for networks, states in ((1, []), (2, [("WP", "network 2", "lost")])):
        box = Box(link={"networks": networks}).at(100, train())
        box.link.verdicts["T1"] = (True, False)
        assert [(each["node"], each["object"], each["state"]) for each in box.at(101).events] == states
    assert box.link.asked == [100, 101]


def test_a_call_to_the_centre_keeps_a_network_s_alarm_up_for_25_seconds():
    box = Box(centre=True, link={"networks": 2})
    box.link.verdicts[CENTRE] = (True, False)
    assert ([event["state"] for event in box.at(100, receipt()).events], box.link.asked) == (["lost"], [100])
    assert [event.get("state") for event in box.at(124.9, train()).events] == ["up"]
    assert [event["state"] for event in box.at(125).events] == ["back"]


def test_old_news_from_the_centre_does_not_end_an_alarm():
    box = Box(centre=True, link={"networks": 2}).at(100, receipt())
    box.link.verdicts["T1"] = (True, False)
    assert [event["state"] for event in box.at(101, train()).events] == ["up", "lost"]
    assert [event["state"] for event in box.at(105).events] == ["down"]


OPEN, SHUT = ((ObjectReport("X1", seen, None, None, (), False, False),) for seen in ("open", "closed"))


def called(boot=300):
    """With this boot, the period is 9 s."""
    wire = Link()
    reporter = Reporter(wire, boot)
    reporter.step(0, OPEN, [])
    return reporter, wire


@pytest.mark.parametrize(("boot", "period"), [(200, 8), (300, 9), (399, 9.99)])
def test_a_receipt_ends_the_call_until_a_period_that_depends_on_the_boot(boot, period):
    reporter, wire = called(boot)
    assert (wire.open, report(wire)) == ({CENTRE}, WaysideReport(1, OPEN, Notices(boot, 0, ())))
    reporter.hear(encode(Receipt(1, (boot, 0))), 1)
    assert reporter.next_call == pytest.approx(1 + period)
    reporter.step(reporter.next_call - 0.01, OPEN, [])
    assert (wire.open, wire.sent) == (set(), {})
    reporter.step(reporter.next_call, OPEN, [])
    assert report(wire).serial == 1


@pytest.mark.parametrize(("objects", "events"), [(SHUT, []), (OPEN, [alarm("WP", "news")])])
def test_news_is_called_in_at_once_and_its_receipt_is_no_news(objects, events):
    reporter, wire = called()
    reporter.hear(encode(Receipt(1, (300, 0))), 1)
    reporter.step(2, objects, events)
    assert report(wire) == WaysideReport(2, objects, Notices(300, 0, tuple(events)))
    reporter.hear(encode(Receipt(2, (300, len(events)))), 3)
    reporter.step(3, objects, [])
    assert (wire.open, reporter.next_call) == (set(), 12)


def test_a_receipt_for_an_older_report_is_followed_by_another_call():
    reporter, wire = called()
    reporter.step(0.5, SHUT, [])
    reporter.hear(encode(Receipt(1, (300, 0))), 1)
    reporter.step(1, SHUT, [])
    assert report(wire).objects == SHUT


def test_a_centre_that_is_away_is_tried_every_four_seconds_whatever_the_news():
    reporter, wire = called()
    calling = []
    for now, objects in ((1.49, OPEN), (1.5, OPEN), (5.49, SHUT), (5.5, SHUT), (6.99, SHUT), (7, SHUT)):
        reporter.step(now, objects, [])
        calling.append(CENTRE in wire.open)
    assert calling == [True, False, False, True, True, False]


def test_a_report_that_is_too_long_loses_its_locks_and_then_everything():
    def sent(name, holder):
        reporter, wire = called()
        reporter.step(1, (ObjectReport("X" * name, "open", None, None, (("T" * holder, 7),) * bool(holder), 0, 0),), [])
        return wire.sent[CENTRE]

    room = 1000 + MAX_PAYLOAD - len(sent(1, 1000))
    assert (len(sent(1, room)), sent(1, room + 1)) == (MAX_PAYLOAD, sent(1, 0))
    room = 1000 + MAX_PAYLOAD - len(sent(1000, 0))
    assert (len(sent(room, 1)), sent(room + 1, 1)) == (MAX_PAYLOAD, b"")
