"""Switches and crossings: claim those whose area the train is in, let go of the rest, and say where to stop."""

import hashlib
import math
from collections.abc import Iterable

from onboard.vital.areas import Areas
from onboard.vital.claim import Claim
from onboard.vital.closing import Closing
from onboard.vital.contacts import Contacts
from onboard.vital.cycle import Cause, Inputs, Target, TrainPlan
from onboard.vital.locator import Locator
from railway.braking import Profile
from railway.events import Event, alarm
from railway.line import attempt_time
from railway.messages import FAULT_TEXTS, SILENCE_LIMIT, ObjectStatus, Release, Request, WaysideMessage
from railway.route import Passage

# Stopping on the road helps nobody, so a crossing that fails this long after the front passed is no target.
_PAST_CROSSING = 1.0


def link_seed(seed: bytes) -> bytes:
    return hashlib.blake2s(seed, person=b"link").digest()


class Objects:
    def __init__(self, plan: TrainPlan, locator: Locator, seed: bytes, owed: Iterable[str]) -> None:
        """`owed` are the controllers that may hold locks of this train from before a restart."""
        self.contacts = Contacts(plan, link_seed(seed))
        self.closing = Closing(locator)
        self.engaged = False  # the driver has started, so objects ahead are wanted
        self._plan, self._locator = plan, locator
        self._seed = hashlib.blake2s(seed, person=b"locks").digest()
        self._locks_made = 0
        self._claims: dict[str, Claim] = {}
        self._wanted: dict[str, Passage] = {}  # each unit's nearest passage
        self._owed = [peer for peer in owed if peer in plan.keys]
        self._retell = True
        self.begin_run()

    def begin_run(self) -> None:
        for claim in self._claims.values():
            claim.protect = -math.inf
        self.areas = Areas(self._locator.route, self._locator.position.rearmost - self._plan.stock.length)
        self.closing.begin_run()
        self.stand_by()

    def stand_by(self) -> None:
        self.engaged = False
        self.areas.stand_by(self._locator.position.foremost)
        self._retell = True

    def engage(self) -> None:
        self.engaged = self._retell = True

    def reroute(self) -> None:
        self.areas.reroute(self._locator.route)
        self._retell = True

    def end_at(self, limit: float) -> None:
        self._retell |= self.areas.end_at(limit, self._locator.position.foremost)

    def listen(self, inputs: Inputs, events: list[Event]) -> None:
        if inputs.frames or self.contacts.open:
            told = len(events)
            down = [peer for peer, contact in self.contacts.open.items() if not contact.up]
            news = self.contacts.receive(inputs.frames, inputs.now, events)
            for peer, message in news.items():
                self._retell |= self._hear(peer, message, peer in down, inputs.now, events)
            self._retell |= len(events) > told

    def step(self, now: float, speeds: Profile, may_release: bool, causes: list[Cause], events: list[Event]) -> None:
        changed, self._retell = self._retell, False
        told = len(events)
        if self.engaged and self.areas.enter(self._locator):
            changed = True
        if may_release and self.areas.inside:
            for passage in self.areas.leave(self._locator):
                events.append({"event": "passed", "train": self._plan.name, "object": passage.name})
                changed = True
        if changed:
            self._claim_wanted(now)
        if self.closing.look(now) or changed:
            changed |= self._close_due(speeds)
        for claim in list(self._claims.values()):
            changed |= self._tend(claim, may_release, now, events)
        if changed or len(events) > told:
            self._claim_wanted(now)
            self._tell(events)
        self._judge(now, causes)

    def target(self) -> Target | None:
        """The nearest object that the train may not enter."""
        position, length = self._locator.position, self._plan.stock.length
        nearest = self.areas.nearest_ahead
        for passage in self.areas.inside:
            if nearest is not None and nearest.protect <= passage.protect:
                break
            if self._proven(passage) or (self.areas.waived and passage in self.areas.waived):
                continue
            overhang = length if passage.is_switch else max(0.0, self._locator.speed) * _PAST_CROSSING
            if position.rearmost - overhang < passage.clear:
                nearest = passage
                break
        if nearest is None:
            return None
        return Target(nearest.protect, Cause("object_unproven", self._why_unproven(nearest), nearest.name))

    def left_open(self, target: Target) -> bool:
        """Whether the target is a crossing that has not been commanded yet."""
        return any(p.protect == target.place and not self.closing.is_due(p) for p in self._wanted.values())

    def try_again(self) -> None:
        for claim in self._claims.values():
            claim.try_again()

    def waive(self, now: float) -> Passage | str:
        """Let the driver pass the nearest failed object on sight. Returns it, or why not."""
        for passage in self.areas.inside:
            if passage in self.areas.waived or self._proven(passage):
                continue
            claim = self._claims.get(passage.unit)
            status = claim.status if claim else None
            silent = self.contacts.connect(passage.controller).overdue(now)
            if status and (bar := _bar_to_sight(passage, status, current=not silent)):
                return bar
            if claim and not (claim.asking or silent):
                continue  # left open, and it stays a target
            if not (silent or (claim and claim.given_up) or (status and status.locked)):
                return f"{passage.name} has not failed"
            self.areas.waived.add(passage)
            self.closing.insist(passage)
            self._retell = True
            return passage
        return "no object ahead has failed"

    def barrier_behind(self) -> float:
        """How far back the rear may go before it meets an object that is not proven."""
        front, waived = self._locator.position.foremost, self.areas.waived
        unproven = (p.clear for p in self.areas.inside if p.protect < front and not (self._proven(p) or p in waived))
        return max((self.areas.cleared, *unproven))

    def claim_for(self, passage: Passage) -> Claim | None:
        claim = self._claims.get(passage.unit)
        return claim if claim and claim.want == passage.want and passage in self.areas.inside else None

    def _proven(self, passage: Passage) -> bool:
        claim = self._claims.get(passage.unit)
        return claim is not None and claim.proven and claim.want == passage.want

    def _why_unproven(self, passage: Passage) -> str:
        claim = self._claims.get(passage.unit)
        if claim is None or claim.status is None or not self.contacts.open[claim.controller].up:
            return f"{passage.name} is not proven: no report from {passage.controller}"
        if not claim.asking:
            return f"{passage.name} is left open; press Start to close it"
        if claim.status.held_by_other and passage.is_switch:
            return f"{passage.name} is held by another train"
        if claim.status.fault:
            return f"{passage.name} is not proven: {FAULT_TEXTS[claim.status.fault]}"
        return f"{passage.name} is not proven {passage.want}: it is detected {claim.status.detected}"

    def _hear(self, peer: str, message: WaysideMessage, was_down: bool, now: float, events: list[Event]) -> bool:
        """False if it only repeats what is known."""
        if news := peer in self._owed:
            self._owed.remove(peer)
        line = self._plan.line
        for status in message.objects:
            thing = line.switches.get(status.object) or line.crossings.get(status.object)
            if thing is None or thing.controller != peer:
                continue  # a controller speaks only for its own objects
            claim = self._claims.get(status.object)
            if status.want is not None and (claim is None or claim.released):
                time = attempt_time(line.crossings[thing.id].close_time if thing.id in line.crossings else 0.0)
                claim = self._claims[thing.id] = Claim(self._plan.name, thing.id, peer, status.want, 0, time)
            if claim is not None:
                if was_down:
                    claim.regain_contact(status)
                news = news or claim.releasing or claim.status != status
                claim.hear(status, message.answers, now, events)
            for passage in [p for p in self.areas.waived if p.unit == thing.id]:
                if bar := _bar_to_sight(passage, status, current=True):
                    self.areas.waived.remove(passage)
                    events.append(alarm(self._plan.name, f"on sight is withdrawn: {bar}"))
        return news

    def _close_due(self, speeds: Profile) -> bool:
        """True if a crossing is to be asked for from now on."""
        changed = barred = False
        for unit, passage in self._wanted.items():
            claim = self._claims[unit]
            status = claim.status
            if passage.is_switch:
                barred = barred or (status is not None and status.held_by_other)
                continue
            is_open = not claim.asking and (status is None or status.detected == "open")
            due = self.closing.is_due(passage) or self.closing.judge(passage, speeds, is_open, barred)
            if due and not (claim.asking or claim.releasing):
                claim.asking = changed = True
        return changed

    def _claim_wanted(self, now: float) -> None:
        self.closing.keep_only(self.areas.inside)
        self._wanted = {}
        for passage in self.areas.inside:
            self._wanted.setdefault(passage.unit, passage)
        for unit, passage in self._wanted.items():
            if unit not in self._claims or self._claims[unit].released:
                self._claims[unit] = Claim(
                    self._plan.name, unit, passage.controller, passage.want, self._new_lock(), passage.attempt_time
                )
                self._claims[unit].protect = passage.protect
        for peer in [*self._owed, *(claim.controller for claim in self._claims.values())]:
            self.contacts.connect(peer)
        needed = {p.controller for p in self.areas.inside if self.engaged and p not in self.areas.waived}
        for peer in self.contacts.controllers:
            contact = self.contacts.open[peer]
            if peer not in needed:
                contact.needed_since = None
            elif contact.needed_since is None:
                contact.needed_since = now

    def _tend(self, claim: Claim, may_release: bool, now: float, events: list[Event]) -> bool:
        """True if what the claim asks for has changed without an event."""
        passage = self._wanted.get(claim.unit)
        contact = self.contacts.open[claim.controller]
        if not contact.up:
            claim.lose_contact()
        if claim.releasing:
            if claim.finished(now, events):
                del self._claims[claim.unit]
                return True
        elif passage is None or self._unwanted(claim, passage):
            # What lies ahead, and was claimed since start-up, needs no tag to show that the train is not on it.
            position = self._locator.position
            if may_release or (passage is None and claim.protect >= position.foremost and not position.lost):
                claim.release(events)
                return True
        elif not contact.up or passage.want != claim.want:
            claim.wait(now)
        elif claim.asking and not claim.proven and passage not in self.areas.waived:
            claim.pursue(passage, self._may_move, now, events)
        return False

    def _unwanted(self, claim: Claim, passage: Passage) -> bool:
        """On an oval, the next lap may need a switch the other way, or a crossing only later."""
        other = passage.want != claim.want or (claim.asking and not self.closing.is_due(passage))
        return other and not self._may_be_on(passage)

    def _may_be_on(self, passage: Passage) -> bool:
        position = self._locator.position
        return position.foremost > passage.body[0] and position.rearmost - self._plan.stock.length < passage.body[1]

    def _may_move(self, passage: Passage) -> bool:
        return not passage.is_switch or not (self._locator.position.lost or self._may_be_on(passage))

    def _tell(self, events: list[Event]) -> None:
        for peer in self.contacts.controllers:
            claims = [claim for claim in self._claims.values() if claim.controller == peer]
            if not claims and peer not in self._owed:
                self.contacts.leave(peer, events)
                continue
            parts = [claim.message_part() for claim in claims]
            requests = tuple(part for part in parts if isinstance(part, Request))
            serial = self.contacts.say(peer, requests, tuple(part for part in parts if isinstance(part, Release)))
            for claim in claims:
                if claim.releasing and claim.release_serial is None:
                    claim.release_serial = serial

    def _judge(self, now: float, causes: list[Cause]) -> None:
        for peer, contact in self.contacts.open.items():
            if contact.silent(now):
                causes.append(Cause("radio_silence", f"nothing valid from {peer} for {SILENCE_LIMIT:g} s", peer=peer))
        for unit, passage in self._wanted.items():
            if self._claims[unit].given_up and passage not in self.areas.waived:
                causes.append(Cause("command_failed", f"three commands to {passage.name} failed", passage.name))

    def _new_lock(self) -> int:
        self._locks_made += 1
        digest = hashlib.blake2s(self._locks_made.to_bytes(8), key=self._seed, digest_size=4).digest()
        return 1 + int.from_bytes(digest)

    def snapshot(self) -> object:
        claims = [claim.snapshot() for claim in self._claims.values()]
        areas = len(self.areas.inside), len(self.areas.waived)
        return self.engaged, areas, claims, self.closing.snapshot(), self.contacts.snapshot()


def _bar_to_sight(passage: Passage, status: ObjectStatus, current: bool) -> str | None:
    """A switch may have been thrown by hand since an old report, but another train's lock outlasts any silence."""
    if passage.is_switch and status.held_by_other:
        return f"{passage.name} is held by another train"
    if current and status.detected in ("normal", "reverse") and status.detected != passage.want:
        return f"{passage.name} is detected {status.detected}, and the route needs it {passage.want}"
    return None
