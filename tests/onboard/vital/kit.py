"""A line and a train with round figures, and stand-ins for what surrounds one part of the vital logic.

Places from Alder: the front starts at 195, X1 covers 996 to 1004, P1 1500 to 1540 and P2 1760 to 1800.
There is a tag at each full 100 m but for the switches, named after its place.
"""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest
from msgspec.msgpack import decode, encode

from onboard.vital import contacts
from onboard.vital.cycle import Settings, TrainPlan
from onboard.vital.position import Position
from railway.braking import Brakes, Profile
from railway.journey import plan_journey
from railway.line import Stop, Tag
from railway.messages import TrainMessage, WaysideMessage
from railway.route import ErrorBound, plan_routes
from railway.signals import VehicleReading
from railway.stock import RAILCAR
from safelink import Message
from tests.kit import line, read_line

G = 9.80665
STOCK = replace(RAILCAR, emergency_braking=1.2, mass=1e5, rotation=1.0, effort=((0.0, 8e4),))  # gains 0.8 m/s2
# The foremost place runs 5 % ahead, which weakens each rate and lengthens the 1.5 s + 0.5 s of reaction.
SERVICE, EMERGENCY, LEAD = 0.6 / 1.05, 1.2 / 1.05, 2.0 * 1.05

_SWITCH = {"clearance": 40, "throw_time": 4}
_TRACKS = (("west", 0, 1500, "T"), ("main", 1500, 300, "T"), ("loop", 1500, 300, "L"), ("east", 1800, 500, "T"))
_TAGS = tuple(
    Tag(f"{letter}{start + at}", track, float(at))
    for track, start, length, letter in _TRACKS
    for at in range(100, length, 100)
)
LINE = replace(read_line(line(P1=_SWITCH, P2=_SWITCH, X1={"close_time": 12})), tags=_TAGS)
ASH = replace(LINE, stops=LINE.stops | {"Ash": Stop("Ash", "west", (890.0, 988.0))})  # its mark is 13 m from X1
KEYS = {"WX": b"x", "WP": b"p"}
SEED = bytes(32)


def sloping(*steps):
    """LINE with (place, slope) steps on its first track."""
    return replace(LINE, tracks=LINE.tracks | {"west": replace(LINE.tracks["west"], gradients=steps)})


def make_plan(calls=("Cedar",), line=LINE, particulars=None, **settings):
    routes = plan_routes(plan_journey(line, "Alder", calls, "forward", STOCK.length), STOCK, ErrorBound())
    return TrainPlan("T1", line, STOCK, routes, KEYS, settings=Settings(**settings), particulars=particulars)


PLAN = make_plan()
ROUTE = PLAN.routes[0]
X1, P1, P2 = ROUTE.passages


def altered(thing, **changes):
    copied = object.__new__(type(thing))
    vars(copied).update(vars(thing) | changes)
    return copied


def profiled(speeds=((0.0, 20.0),), slopes=((0.0, 0.0),), **changes):
    """ROUTE with other limits and gradients."""
    gradients = Profile(slopes)
    return altered(ROUTE, speeds=Profile(speeds), gradients=gradients, brakes=Brakes(STOCK, gradients, 1.05), **changes)


def reading(at, pulses=0, **changes):
    usual = {"clock": at, "gained": 0.0, "traction": False, "brake_applied": True, "buttons": 0}
    usual |= {"stop_button": False, "stop_circuit_ok": True, "integrity": True}
    return VehicleReading(at=at, pulses=pulses, **usual | changes)


class Located(SimpleNamespace):
    """In place of a Locator: the test says where the train is."""

    def __init__(self, rearmost=190.0, foremost=None, route=ROUTE, **changes):
        usual = {"speed": 0.0, "acceleration": 0.0, "travelled": 0.0, "run": 0, "cap": math.inf, "reading": None}
        usual |= {"standing": False, "blind": False, "located": True, "suspicion": False}
        super().__init__(route=route, position=Position(route, rearmost, rearmost), **usual | changes)
        self.position.confirm()
        self.put(rearmost, foremost)

    def put(self, rearmost, foremost=None, **changes):
        self.position.rearmost, self.position.foremost = rearmost, rearmost + 10 if foremost is None else foremost
        vars(self).update(changes)
        return self


class Link:
    """In place of a safelink Endpoint: it hands messages through as they are."""

    def __init__(self, *arguments, **options):
        self.made_with = arguments, options
        self.open, self.sent, self.verdicts, self.asked = set(), {}, {}, []

    def receive(self, data, source, at):
        self.asked.append((source, at))
        return data

    def connect(self, peer):
        self.open.add(peer)

    def close(self, peer):
        self.open.discard(peer)

    def send(self, peer, payload):
        self.sent[peer] = payload

    def health(self, peer, now):
        self.asked.append(now)
        return self.verdicts.get(peer, (True, True))

    def poll(self, now):
        return [(peer, now) for peer in sorted(self.open)]

    def snapshot(self):
        return sorted(self.open)

    def told(self, peer, kind=TrainMessage):
        return decode(self.sent[peer], type=kind)


def unplugged(make, *arguments):
    """`make(*arguments)`, with a Link for its radio."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contacts, "Endpoint", Link)
        return make(*arguments)


def frame(at, peer, message):
    return at, "127.0.0.2:1", Message(peer, encode(message), 0)


def report(at, peer, *statuses, answers=0):
    return frame(at, peer, WaysideMessage(answers, statuses))


def above(value):
    return math.nextafter(value, math.inf)


def below(value):
    return math.nextafter(value, -math.inf)


def near(value):
    return pytest.approx(value, abs=1e-5)


def edge(holds, low, high):
    """The value between these at which `holds` changes."""
    first = bool(holds(low))
    assert bool(holds(high)) != first
    while high - low > 2e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if bool(holds(middle)) == first else (low, middle)
    return low


def fastest(room, lead, rate=SERVICE, final=0.0):
    """The speed v for which v * lead + (v^2 - final^2) / (2 * rate) = room."""
    return math.sqrt((rate * lead) ** 2 + 2 * rate * room + final**2) - rate * lead
