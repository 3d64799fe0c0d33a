"""A link must come back before the application's three seconds run out."""

import itertools
import random

import pytest

from safelink import Cause, Message
from tests.safelink.air import (
    BOX_AT,
    DATA,
    HELLO,
    TRAIN_AT,
    WELCOME,
    Air,
    dead,
    every_suite,  # noqa: F401
    fields,
    kind,
    kinds,
    linked,
    new_box,
    new_train,
    only,
    suite,
)

pytestmark = [pytest.mark.verifies("LK-1", "ON-11"), pytest.mark.sampled(5)]

BRAKE = 60  # cycles


@pytest.mark.parametrize("phase", range(5))
@pytest.mark.parametrize("mute", [("train",), ("box",), ("train", "box")])
def test_outages_up_to_two_and_a_half_seconds_heal_in_time(phase, mute):
    for length in range(1, 51) if suite() == "default" else (1, 8, 9, 10, 19, 20, 21, 49, 50):  # around each limit
        air = linked().run(max(phase - 1, 0))
        muted = [getattr(air, name) for name in mute]
        air.run(length + (phase > 0), lambda node, frame, muted=muted: [] if node in muted else [1])
        assert air.run(12).longest_silence() <= length + 8 < BRAKE


@pytest.mark.direct
@pytest.mark.parametrize("phase", range(4))
def test_a_power_cut_of_the_answerer_heals_in_time(phase):
    air = linked().run(phase).run(20, dead)
    air.box.endpoint, air.box.offset = new_box(1), -air.cycle * 0.05
    assert air.run(40).longest_silence() <= 29


def test_any_mix_of_lost_frames_in_a_handover_is_survived():
    for pattern in itertools.product([[], [1]], repeat=8):
        air = linked().run(9, dead)
        fates = iter(pattern)
        air.run(30, lambda node, frame, fates=fates: next(fates, [1]))
        assert air.longest_silence() <= 20


@pytest.mark.direct
def test_an_answerer_that_restarts_in_the_middle_of_a_handshake():
    air = Air().run(2)
    air.box.endpoint = new_box(1)
    assert air.run(8).train.messages
    assert len(air.sessions()) == 2


def test_ten_percent_loss_stays_far_from_the_limit():
    draw = random.Random(1)
    air = linked().run(12_000, lambda node, frame: [] if draw.random() < 0.1 else [1])
    assert 8 < air.longest_silence() <= 20


@pytest.mark.direct
def test_a_slow_network_settles_on_one_session():
    air = Air().run(200, lambda node, frame: [7])
    assert len(air.sessions()) == 1
    assert air.longest_silence() <= 4


@pytest.mark.direct
def test_the_backlog_of_a_stall_is_stale_and_heals_the_link():
    air = linked()
    start = air.cycle
    air.run(45, lambda node, frame: [start + 46 - air.cycle]).run(1)
    assert set(air.train.refusals) == set(air.box.refusals) == {Cause.STALE}
    assert air.train.messages[-1][0] == start
    assert air.run(1).train.messages[-1][0] == start + 47


@pytest.mark.direct
def test_hurry_begins_after_450_ms_and_lasts_five_seconds():
    air = linked()
    start = air.cycle
    air.run(130, dead)
    expected = [*range(start + 9, start + 109), *range(start + 112, start + 131, 4)]
    assert air.train.cycles(HELLO, since=start) == expected
    assert air.train.cycles(DATA, since=start + 9) == expected


@pytest.mark.direct
def test_hurry_is_no_faster_when_polled_faster():
    train = new_train()
    assert sum(len(train.poll(n * 0.01)) for n in range(100)) == 20


@pytest.mark.direct
def test_a_message_on_the_old_session_cancels_the_handshake():
    air = linked().run(20, dead)
    end = air.cycle
    air.run(20)
    assert air.box.cycles(WELCOME, since=end)
    assert len(air.sessions()) == 1
    assert air.train.cycles(HELLO, since=end + 4) == []


@pytest.mark.direct
def test_the_old_session_is_heard_until_the_new_one_speaks_and_never_after():
    air = linked()
    air.cycle += 9
    train, box = air.train.endpoint, air.box.endpoint
    old = []
    for payload in (b"1", b"2"):
        box.send("train", payload)
        old.append(only(box.poll(air.now(air.box)), DATA))
    air.deliver(air.box, only(train.poll(air.now(air.train)), HELLO))
    air.deliver(air.train, only(box.poll(air.now(air.box)), WELCOME))
    assert air.deliver(air.train, old[0]).payload == b"1"
    air.run_to_message()
    assert len(air.sessions()) == 2
    assert air.deliver(air.train, old[1]).cause is Cause.UNKNOWN_SESSION


@pytest.mark.direct
def test_a_late_frame_of_an_earlier_boot_cannot_take_over():
    box = new_box()
    frames = []
    for train in (new_train(0), new_train(1)):
        box.receive(only(train.poll(0), HELLO), TRAIN_AT, 0)
        train.receive(only(box.poll(0), WELCOME), BOX_AT, 0)
        frames.append(only(train.poll(0), DATA))
    assert isinstance(box.receive(frames[1], TRAIN_AT, 0), Message)
    assert box.receive(frames[0], TRAIN_AT, 0).cause is Cause.UNKNOWN_SESSION


@pytest.mark.direct
def test_a_late_welcome_cannot_bring_back_an_abandoned_session():
    train, before, after = new_train(), new_box(0), new_box(1)
    hellos = [only(train.poll(n * 0.05), HELLO) for n in range(3)]

    def welcome(box, hello):
        box.receive(hello, TRAIN_AT, 0)
        return only(box.poll(0), WELCOME)

    train.receive(welcome(before, hellos[0]), BOX_AT, 0.1)
    overtaken = only(train.poll(0.15), HELLO)
    late = welcome(before, only(train.poll(0.2), HELLO))
    assert train.receive(welcome(after, only(train.poll(0.25), HELLO)), BOX_AT, 0.25) is None
    for frame in (late, welcome(before, overtaken)):
        assert train.receive(frame, BOX_AT, 0.25).cause is Cause.OUT_OF_SEQUENCE


@pytest.mark.direct
def test_stale_frames_gaps_and_recoveries_are_answered_at_once_and_others_are_not():
    air = linked()

    def answer(frame):
        air.box.endpoint.poll(air.now(air.box))
        air.deliver(air.box, frame)
        return air.box.endpoint.poll(air.now(air.box))

    assert answer(air.take(b"in order")) == []
    air.take(b"lost")
    assert kinds(answer(air.take(b"after a gap"))) == [DATA]
    air.cycle += 12
    assert kinds(answer(air.take(b"after a silence"))) == [DATA]
    air.cycle += 8
    reply = only(answer(air.take(b"stale")), DATA)
    assert air.box.refusals == [Cause.STALE]
    assert isinstance(air.deliver(air.train, reply), Message)
    assert kinds(answer(air.take(b"fresh again"))) == [DATA]
    assert answer(air.take(b"in order")) == []


@pytest.mark.direct
def test_a_stale_first_frame_confirms_nothing_but_is_answered():
    train, box = new_train(), new_box()
    box.receive(only(train.poll(0), HELLO), TRAIN_AT, 0)
    train.receive(only(box.poll(0), WELCOME), BOX_AT, 0)
    assert box.receive(only(train.poll(2), DATA), TRAIN_AT, 2).cause is Cause.STALE
    box.send("train", b"too early")
    answers = box.poll(2)
    assert kinds(answers) == [WELCOME]
    train.receive(answers[0].data, BOX_AT, 2)
    assert isinstance(box.receive(only(train.poll(2.05), DATA), TRAIN_AT, 2.05), Message)


@pytest.mark.parametrize("run", range(12))
def test_order_holds_through_loss_delay_copies_and_restarts_and_the_link_then_settles(run):
    draw = random.Random(run)
    air = Air(offsets=(2**32 / 1000 - draw.uniform(0, 30), 2**32 / 1000 - draw.uniform(0, 30)))

    def fate(node, frame):
        return [draw.randint(1, worst) for _ in range(2) if draw.random() > loss]

    for spell in range(1, 41):
        loss, worst = draw.choice([0.2, 0.6, 1.0]), draw.choice([1, 4, 12, 30])
        if draw.random() < 0.15:
            air.box.endpoint = new_box(spell)
        if draw.random() < 0.1:
            air.train.endpoint = new_train(spell)
        for _ in range(15):
            air.train.state = air.box.state = air.cycle.to_bytes(4)
            air.run(1, fate)
    air.run(80)
    for node in (air.train, air.box):
        payloads = [message.payload for _, message in node.messages]
        assert payloads == sorted(payloads)
        assert payloads[-1] == air.train.state
        counters = [fields(frame)[20:36] for frame in node.frames(DATA)]
        assert len(set(counters)) == len(counters), "a key stream was used twice"
        assert [kind(sent.data) for at, sent in node.sent if at > air.cycle - 20] == [DATA] * 5
