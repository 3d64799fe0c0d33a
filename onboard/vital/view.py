"""The vital state as a display shows it. Nothing here changes that state."""

from typing import Literal

from msgspec import Struct

from onboard.vital.authority import Authority
from onboard.vital.cycle import Target
from onboard.vital.locator import Locator
from onboard.vital.objects import Objects
from railway.braking import Profile
from railway.cab import CabView, ObjectAhead, Radio, StopAhead
from railway.journey import Run
from railway.route import Passage
from railway.signals import Mode, VehicleDemand
from railway.units import PER_MILLE

_SIGHT = 4000.0
_MOST = 16  # of each kind of thing ahead
_PAST_THE_MARK = 15.0


class Moment(Struct, frozen=True):
    """What the last cycle found."""

    now: float
    demand: VehicleDemand
    stop: Target
    cause: str | None
    clear: bool  # no cause is present
    held: str | None
    refusal: str | None


def cab_view(moment: Moment, locator: Locator, objects: Objects, authority: Authority, ahead: bool) -> CabView:
    """Without `ahead` it has no speeds, gradients or stops, and only the objects whose areas the train is in."""
    demand, position, route = moment.demand, locator.position, locator.route
    front, middle = position.foremost, (position.rearmost + position.foremost) / 2
    ceiling, intervention = authority.curves(moment.stop)
    leg, at = route.run.path.locate(middle)
    behind = position.rearmost - route.stock.length
    passages = route.passages if ahead else objects.areas.inside
    near = [passage for passage in passages if passage.clear > behind and passage.protect < front + _SIGHT]
    return CabView(
        demand.mode,
        abs(locator.speed),
        demand.permitted,
        max(intervention, demand.permitted) if demand.permitted else 0.0,
        demand.warning,
        demand.service_brake,
        demand.emergency_brake,
        moment.cause,
        demand.mode is Mode.TRIP and moment.clear and locator.standing,
        locator.standing,
        locator.located,
        moment.held,
        demand.target_distance,
        demand.target_speed,
        0 < demand.permitted < ceiling,
        max(0.0, authority.limit - front),
        locator.travelled,
        locator.run,
        position.rearmost,
        front,
        (leg.track, at, leg.forward),
        _ahead(authority.speeds, front, 1.0) if ahead else [],
        _ahead(route.gradients, front, PER_MILLE) if ahead else [],
        [_object(passage, front, objects) for passage in near[:_MOST]],
        _stops(route.run, middle) if ahead else [],
        [
            Radio(peer, contact.up, None if contact.needed_since is None else contact.silent_for(moment.now))
            for peer, contact in objects.contacts.open.items()
        ],
        moment.refusal,
        objects.contacts.networks.working if objects.contacts.networks else [],
    )


def _ahead(profile: Profile, front: float, unit: float) -> list[tuple[float, float]]:
    steps = zip(profile.starts, profile.values, strict=True)
    later = [(place - front, value / unit) for place, value in steps if front < place < front + _SIGHT]
    return [(0.0, profile.between(front, front)[0] / unit), *later[:_MOST]]


def _stops(run: Run, middle: float) -> list[StopAhead]:
    halts = [halt for halt in run.halts if -_PAST_THE_MARK < halt.mark - middle < _SIGHT]
    return [StopAhead(halt.stop.id, halt.mark - middle) for halt in halts[:_MOST]]


def _object(passage: Passage, front: float, objects: Objects) -> ObjectAhead:
    claim = objects.claim_for(passage)
    status = claim.status if claim else None
    state: Literal["ahead", "calling", "commanded", "held_by_other", "proven", "failed", "on_sight"]
    if passage in objects.areas.waived:
        state = "on_sight"
    elif claim is None:
        state = "ahead"
    elif claim.proven:
        state = "proven"
    elif status is None:
        state = "calling"
    elif not claim.asking:
        state = "ahead"
    elif claim.given_up or status.locked:
        state = "failed"
    else:
        state = "held_by_other" if status.held_by_other and passage.is_switch else "commanded"
    detected, fault = (status.detected, status.fault) if status else (None, None)
    return ObjectAhead(passage.name, passage.protect - front, passage.want, state, detected, fault)
