"""DPST on loopback: idle traffic, a full transfer of 410 objects, and a channel cut for 40 s. It takes a minute."""

import selectors
import socket
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from bench.follow import Follower
from centre.ctc.feed import CtcFeed, CtcSettings
from centre.logic.view import LinkView, ObjectView, RestrictionView, TrainView, View
from hw.dpst_link import DpstLink
from hw.dpst_settings import DpstSettings
from railway.line import Crossing, Leg, Line, Switch
from railway.spans import Span
from safelink.dpst import Broken, Event, Opened, Reply

_HOST = "127.0.0.1"
_ASK = b'{"format": 1, "ask": "state"}'
_OBJECTS, _TRANSFERS, _IDLE, _CUT = 410, 30, 10.0, 40.0


class _Cable:
    """Relays one channel. While `cut` it drops everything and tells nobody, as a pulled cable does."""

    def __init__(self, kind: str) -> None:
        self.cut, self.carried = False, [0, 0]
        self._tcp, self._target, self._closing = kind == "tcp", (_HOST, _free_port(kind)), False
        self._near = socket.create_server((_HOST, 0)) if self._tcp else socket.socket(type=socket.SOCK_DGRAM)
        if not self._tcp:
            self._near.bind((_HOST, 0))
        self.ends = (f"{kind}-listen:{_HOST}:{self._target[1]}", f"{kind}:{_HOST}:{self._near.getsockname()[1]}")
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self._near.close()

    def _run(self) -> None:
        caller = self._target
        while not self._closing:
            if not _readable(self._near):
                continue
            if self._tcp:
                self._relay_connection()
                continue
            data, source = self._near.recvfrom(65536)
            caller = caller if source == self._target else source
            if self._passes(int(source != self._target), data):
                self._near.sendto(data, caller if source == self._target else self._target)

    def _relay_connection(self) -> None:
        try:
            with self._near.accept()[0] as caller, socket.create_connection(self._target) as listener:
                sides = [listener, caller]
                for side in sides:
                    side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while not self._closing:
                    for end in _readable(*sides):
                        if not (data := sides[end].recv(65536)):
                            return
                        if self._passes(end, data):
                            sides[1 - end].sendall(data)
        except ConnectionError:
            return

    def _passes(self, end: int, data: bytes) -> bool:
        self.carried[end] += len(data)
        return not self.cut


class _Yard:
    """The centre's feed of 410 objects, in its thread, and a client in ours."""

    def __init__(self, feed: CtcFeed, client: DpstLink) -> None:
        self.feed, self.client, self.view = feed, client, _view(0)
        self.events: list[tuple[float, Event]] = []
        self.replies: list[Reply] = []
        self.sessions = self.breaks = 0

    def until(self, condition: Callable[[], object], within: float = 10.0) -> float:
        began = time.monotonic()
        while not condition():
            if time.monotonic() - began > within:
                raise SystemExit(f"DPST: MISSED: no result within {within:g} s")
            self.feed.publish(self.view)
            happenings = self.client.turn()
            self.events += [(time.monotonic(), each) for each in happenings if isinstance(each, Event)]
            self.replies += [each for each in happenings if isinstance(each, Reply)]
            self.sessions += happenings.count(Opened())
            self.breaks += sum(isinstance(each, Broken) for each in happenings)
        return time.monotonic() - began

    def run(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, seconds + 1)

    def both_up(self) -> bool:
        return list(self.client.faults().values()) == [None, None]

    def transfer(self) -> float:
        """From the request until the client has decoded every item."""
        began, follower = time.monotonic(), Follower()
        self.replies.clear()
        self.client.exchange.request(_ASK, began)
        self.until(lambda: self.replies)
        if list(follower.take(self.replies[0]))[-1]["items"] != _OBJECTS + 1:  # the centre is an item too
            raise SystemExit("DPST: MISSED: the transfer was not whole")
        return time.monotonic() - began


def main() -> None:
    held = [_transfers("tcp", "tcp"), _transfers("tcp", "udp"), _transfers("udp", "udp")]
    with closing(_Cable("tcp")) as tcp, closing(_Cable("udp")) as udp, _yard([tcp.ends, udp.ends]) as yard:
        yard.transfer()
        held += [_idle(yard, [tcp, udp]), _cut(yard, tcp)]
    if not all(held):
        raise SystemExit(1)


def _transfers(*kinds: str) -> bool:
    places = [(kind, f"{_HOST}:{_free_port(kind)}") for kind in kinds]
    with _yard([(f"{kind}-listen:{place}", f"{kind}:{place}") for kind, place in places]) as yard:
        times = []
        for _ in range(_TRANSFERS):
            yard.run(0.1)
            times.append(1000 * yard.transfer())
    median = statistics.median(times)
    name = f"{_OBJECTS} objects ({len(yard.replies[0].payload)} B) over {' and '.join(kinds)}, ms"
    figures = f"min {min(times):.1f}, median {median:.1f}, max {max(times):.1f}, n {len(times)}"
    return _report(name, figures, "a median under 10", median < 10)


def _idle(yard: _Yard, cables: list[_Cable]) -> bool:
    yard.run(0.5)
    for cable in cables:
        cable.carried = [0, 0]
    yard.run(_IDLE)
    rates = {
        f"{cable.ends[1][:3]} from the {sender}": count / _IDLE
        for cable in cables
        for sender, count in zip(("centre", "client"), cable.carried, strict=True)
    }
    figures = ", ".join(f"{name} {rate:.0f}" for name, rate in rates.items())
    return _report("idle, B/s", figures, "300", max(rates.values()) <= 300)


def _cut(yard: _Yard, cable: _Cable) -> bool:
    """One change every 100 ms. One that the feed skips counts as lost."""
    changed_at: list[float] = []
    alarms: list[float] = []

    def busy_for(seconds: float) -> Callable[[], bool]:
        end = time.monotonic() + seconds

        def step() -> bool:
            now = time.monotonic()
            if not changed_at or now - changed_at[-1] >= 0.1:
                changed_at.append(now)
                yard.view = _view(len(changed_at))
            alarms.extend(now for text in yard.feed.alarms() if "is down" in text)
            return now >= end

        return step

    yard.until(busy_for(2))
    cable.cut, cut_at = True, time.monotonic()
    yard.until(busy_for(_CUT), _CUT + 1)
    cable.cut, keep_busy = False, busy_for(10)
    rejoined = yard.until(lambda: keep_busy() or yard.both_up(), 11)
    yard.run(0.5)
    follower, delays = Follower(), []
    for at, event in yard.events:
        delays += [at - changed_at[int(record["item"]["speed"]) - 1] for record in follower.take(event)]
    lost, alarm = len(changed_at) - len(delays), alarms[0] - cut_at if alarms else float("inf")
    figures = (
        f"{lost} of {len(changed_at)} messages lost, {yard.breaks} breaks, longest delay {1000 * max(delays):.0f} ms, "
        f"{len(alarms)} alarm after {alarm:.2f} s, rejoined after {rejoined:.2f} s"
    )
    held = not lost and not yard.breaks and 0 < alarm <= 1 and yard.both_up()
    return _report(f"TCP cut for {_CUT:g} s beside UDP", figures, "none lost, an alarm within 1 s", held)


@contextmanager
def _yard(ends: list[tuple[str, str]]) -> Iterator[_Yard]:
    leg = Leg("track 1", True)
    switches = {f"P{n}": Switch(f"P{n}", leg, leg, leg, "W1", None, 30, 5, None) for n in range(152)}
    crossings = {f"X{n}": Crossing(f"X{n}", "track 1", n, "W1", 20) for n in range(97)}
    line = Line("yard", {}, switches, crossings, {}, ())
    with ExitStack() as stack:
        feed = stack.enter_context(closing(CtcFeed(CtcSettings(channels=[end[0] for end in ends]), line)))
        client = stack.enter_context(closing(DpstLink(DpstSettings(channels=[end[1] for end in ends], machine=2))))
        yard = _Yard(feed, client)
        yard.until(yard.both_up)
        yield yard


def _view(speed: int) -> View:
    """152 switches, 97 crossings, 80 trains with a route each, and one speed limit."""
    objects = [ObjectView(f"P{n}", "normal", "normal", [f"T{n}"], True, False, None, True) for n in range(152)]
    objects += [ObjectView(f"X{n}", None, "open", [], False, False, None, True) for n in range(97)]
    body, route = [Span("track 1", 410.5, 432.5)], [Span("track 1", 432.5, 1500), Span("track 2", 0, 195)]
    running, link = ("full_supervision", 42.5, 22, True, True, body, body, route), LinkView(True, 0.1, 0)
    trains = [TrainView(f"T{n}", "registered", *running, [], "Birch/1", [], None, False, None, link) for n in range(80)]
    limit = RestrictionView(1, "speed_limit", body[0], None, speed, True, [], "", "")
    return View(0, trains, objects, [], [limit], [])


def _free_port(kind: str) -> int:
    with socket.socket(type=socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM) as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


def _readable(*sockets: socket.socket) -> list[int]:
    with selectors.PollSelector() as selector:
        for index, each in enumerate(sockets):
            selector.register(each, selectors.EVENT_READ, index)
        return [key.data for key, _ in selector.select(0.05)]


def _report(name: str, figures: str, limit: str, held: bool) -> bool:
    print(f"DPST, {name}: {figures}; limit {limit}: {'held' if held else 'MISSED'}", flush=True)
    return held


if __name__ == "__main__":
    main()
