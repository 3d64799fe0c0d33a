"""If one of these fails after a change to the vital logic, it holds state that a checkpoint cannot carry."""

import hashlib
import math
import sys
import time
from collections import Counter, deque
from types import SimpleNamespace

import msgspec
import pytest

from onboard import wire
from onboard.recorder import graph, graph_reader
from onboard.recorder.checkpoint import Checkpointer, unseal
from onboard.recorder.extras import Extras
from onboard.recorder.graph import Tag
from onboard.vital.channel import Channel
from onboard.vital.contacts import Contact
from onboard.vital.supervision import OUT_OF_RANGE
from railway.signals import Button, Mode
from safelink import SUITES, Endpoint, Message
from tests.kit import at, fault

pytestmark = pytest.mark.verifies("ON-16")

_TURNING = {"start": "Birch/2", "calls": ["Cedar", "Birch/1"]}
_CENTRE = {"top": {"centre": True}}
# Seconds, faults, the train's keys, and the brakes that show that the trial went as meant.
TRIALS = {
    "there and back": (110, [], _TURNING, []),
    "silence, then a restart": (
        100,
        [fault("radio_silence", "WX", when=at(800), lasts=6), fault("restart", when={"time": 90}, lasts=1)],
        {},
        ["radio_silence", "restart"],
    ),
    "a stuck switch": (45, [fault("object_stuck", "P2")], _TURNING, ["command_failed"]),
    "the tachometer fails": (40, [fault("tacho_error", when={"time": 8}, lasts=3, factor=0)], {}, ["odometry"]),
    "under a centre": (110, [fault("restart", "centre", when={"time": 20}, lasts=0.5)], _TURNING | _CENTRE, []),
}


class Shadows:
    """Restores the train from a checkpoint every few seconds, and runs the copies beside it."""

    def __init__(self, rig):
        self.rig, self.node = rig, rig.trains["T1"]
        plan = self.node._plan
        self.keys, self.checkpointer = plan.keys, Checkpointer(plan)
        self.plan = graph_reader.decode(graph.encode(plan, plan.keys), plan.keys)
        self.channel, self.copies, self.compared, self.cycles, self.eventful = None, deque(), 0, 0, False
        step = rig.step
        rig.step = lambda: (self.prepare(), step())

    def prepare(self):
        if (channel := self.node.channels.get("A")) is None:
            return
        if channel is not self.channel:
            self.channel, self.copies, step = channel, deque(), channel.step
            channel.step = lambda inputs: self.compare(inputs, step(inputs))
        if not self.copies or self.eventful or self.cycles % 197 == 0:
            sealed, trouble = self.checkpointer.take(self.rig.core)
            assert trouble is None
            self.copies.append(Channel(graph_reader.decode(unseal(sealed, self.keys), self.keys, self.plan)))
            if len(self.copies) > 2:
                del self.copies[1]  # the first goes on to the end

    def compare(self, inputs, result):
        for copy in self.copies:
            assert copy.step(inputs) == result
            self.compared += 1
        self.cycles, self.eventful = self.cycles + 1, bool(result[0].events)
        return result


@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.sampled(5)
def test_a_restored_train_does_just_what_the_original_does(rig, name):
    seconds, faults, keys, brakes = TRIALS[name]
    run = rig(*faults, acknowledge_after=2, **keys)
    shadows = Shadows(run)
    run.until(lambda: run.world.over or run.world.now > seconds)
    assert shadows.compared > 20 * seconds
    assert len(run.events("fault", state="begin")) == len(faults)
    assert run.brakes == brakes


def test_shunting_is_carried(rig):
    run = rig().reach(500).take_over().stand()
    shadows = Shadows(run)
    run.press(Button.SHUNT).drive(0.5).wait(10)
    assert run.mode is Mode.SHUNTING
    assert shadows.compared > 200


@pytest.mark.parametrize("suite", SUITES)
def test_a_running_session_is_carried_on_every_suite(suite):
    key, ids = hashlib.sha256(b"pair").digest(), {"T": 1, "W": 2}
    train, wayside = (
        Endpoint(name, {peer: key}, b"", name.encode() * 32, suites={peer: suite}, short_ids=ids)
        for name, peer in ("TW", "WT")
    )
    train.connect("W")
    heard = []
    for step in range(40):
        state = graph.encode(train, {"W": key}, graph.Landmarks(None))
        assert key not in state
        twin, now = graph_reader.decode(state, {"W": key}), step / 20
        sent = train.poll(now)
        assert twin.poll(now) == sent
        for datagram in sent:
            wayside.receive(datagram.data, "127.0.0.1:1", now)
        wayside.send("T", bytes([step]))
        for datagram in wayside.poll(now):
            heard.append(train.receive(datagram.data, "127.0.0.2:1", now))
            assert twin.receive(datagram.data, "127.0.0.2:1", now) == heard[-1]
    assert isinstance(heard[-1], Message)


def test_sharing_cycles_and_constants_survive(rig):
    landmarks, contact = graph.Landmarks(plan := rig().trains["T1"]._plan), Contact()
    contact.said = shared = [
        contact,
        deque([1.5], 3),
        Counter(a=2),
        {Mode.TRIP},
        (b"x", frozenset({1})),
        [(1, 2)],
        OUT_OF_RANGE,
    ]
    root = [shared, shared, plan.line.tracks["west"], list(plan.line.tags[::-1])]
    first, second, track, tags = graph_reader.decode(graph.encode(root, {}, landmarks), {}, plan)
    assert first is second is first[0].said
    assert [(type(item), item) for item in first[1:]] == [(type(item), item) for item in shared[1:]]
    assert (first[1].maxlen, tags) == (3, root[3])
    assert first[-1] is OUT_OF_RANGE
    assert track is root[2]


def test_what_cannot_be_carried_is_named_and_fails_no_channel(rig):
    run = rig()
    extras = Extras(run.core, run.trains["T1"]._plan, checkpoints=True)
    assert extras.checkpoint(time.monotonic() - 1) == wire.Extra(b"", "the board had no time for a checkpoint")
    run.core.locator.hook = lambda *_: 1 / 0
    assert "a builtins.function, in Locator.hook" in extras.checkpoint(time.monotonic() + 60).trouble
    run.core.view = run.core.locator.hook
    assert "ZeroDivisionError" in extras.view().trouble


def test_a_module_that_another_thread_imports_meanwhile_does_no_harm(monkeypatch):
    is_vital, usual, names = graph.is_vital, graph.Landmarks(None).constants, iter(range(10**6))

    def interrupted(module):
        name = f"imported_{next(names)}"
        monkeypatch.setitem(sys.modules, name, None)
        if module == "builtins":
            monkeypatch.setattr(sys.modules["onboard.vital.supervision"], name, None, raising=False)
        return is_vital(module)

    monkeypatch.setattr(graph, "is_vital", interrupted)
    assert graph.Landmarks(None).constants == usual


def test_a_checkpointer_that_cannot_be_set_up_does_not_fail_its_channel(monkeypatch):
    monkeypatch.setattr(graph, "Landmarks", lambda plan: 1 / 0)
    extras = Extras(None, SimpleNamespace(keys={}), checkpoints=True)
    trouble = "a checkpoint cannot be made: ZeroDivisionError('division by zero')"
    assert extras.checkpoint(math.inf) == wire.Extra(b"", trouble)


_CONTACT = [Tag.CLASS, "onboard.vital.contacts", "Contact"]


@pytest.mark.parametrize(
    "node",
    [
        [Tag.CLASS, "subprocess", "Popen"],
        [Tag.CLASS, "onboard.vital.modes", "Machine"],  # imported there, and not ours
        [Tag.CLASS, "railway.files", "Document"],
        [Tag.CLASS, "onboard.vital.modes.os", "system"],
        [Tag.CONSTANT, "onboard.vital.memory", "decode_record"],
        [Tag.CONSTANT, "onboard.vital.memory", "hashlib"],
        [Tag.CONSTANT, "onboard.vital.memory", "__builtins__"],
        [Tag.PLAN, [Tag.OBJECT, _CONTACT, [], []], "__class__"],
        [Tag.PLAN, _CONTACT, "__init__"],
        [Tag.OBJECT, _CONTACT, ["__class__"], [_CONTACT]],
        [Tag.OBJECT, _CONTACT, ["silent"], [1]],
        [Tag.RECORD, _CONTACT, [], []],
        [Tag.BYTEARRAY, 2**40],
        [Tag.SEEN, 5],
        [Tag.KEY, "nobody"],
        [99],
        {"a": 1},
    ],
    ids=str,
)
def test_nothing_else_can_be_named_or_built(node):
    with pytest.raises(ValueError, match=r"\w"):
        graph_reader.decode(msgspec.msgpack.encode(node), {})
