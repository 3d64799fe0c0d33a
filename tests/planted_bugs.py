"""Safety bugs that a campaign must find. Each takes pytest's monkeypatch."""

from dataclasses import replace

from msgspec import structs

from centre.logic.geometry import Occupancy
from onboard.vital.areas import Areas
from onboard.vital.authority import Authority
from onboard.vital.claim import Claim
from onboard.vital.core import Core
from onboard.vital.supervision import Supervisor
from railway import route
from railway.braking import Profile
from railway.signals import Mode
from wayside.logic.crossing import CrossingUnit
from wayside.logic.unit import Unit


def _wrap(patch, owner, name, bug):
    """`bug` is called in the function's place, and is given the real one first."""
    real = getattr(owner, name)
    patch.setattr(owner, name, lambda *arguments: bug(real, *arguments))


def the_lock_check_is_skipped(patch):
    def hear(real, claim, status, *rest):
        real(claim, status, *rest)
        if claim.want != "closed" and not claim.releasing and status.detected == claim.want and not status.lock:
            claim.proven, claim.asking = True, False

    _wrap(patch, Claim, "hear", hear)


def objects_are_released_from_the_foremost_end_of_the_interval(patch):
    def leave(real, areas, locator):
        position = locator.position
        rearmost, position.rearmost = position.rearmost, position.foremost
        areas.inside = [replace(passage, exit=0.0) for passage in areas.inside]
        done = real(areas, locator)
        position.rearmost = rearmost
        return done

    _wrap(patch, Areas, "leave", leave)


def targets_are_judged_from_the_rearmost_end_of_the_interval(patch):
    def judge(real, supervisor, motion, *rest):
        return real(supervisor, structs.replace(motion, foremost=motion.rearmost), *rest)

    _wrap(patch, Supervisor, "judge", judge)
    patch.setattr(Authority, "_check_creep", lambda *_: None)


def a_higher_limit_does_not_wait_for_the_rear(patch):
    def judge(real, supervisor, motion, *rest):
        return real(
            supervisor, structs.replace(motion, rearmost=motion.foremost + supervisor._route.stock.length), *rest
        )

    _wrap(patch, Supervisor, "judge", judge)


def the_limit_of_a_switch_is_forgotten(patch):
    def speeds(path, stock):
        return Profile([(place, min(speed, stock.max_speed)) for place, speed in path.speeds()])

    patch.setattr(route, "_speeds", speeds)


def temporary_limits_are_confirmed_and_not_kept(patch):
    patch.setattr(Authority, "restrict", lambda *_: None)


def the_emergency_brake_does_not_latch(patch):
    def react(real, core, now, causes, events):
        if not causes and core._modes.mode is Mode.TRIP:
            core._modes._machine.set_state(Mode.POST_TRIP.name)
            core._modes.mode = Mode.POST_TRIP
        real(core, now, causes, events)

    _wrap(patch, Core, "_react", react)


def a_crossing_reports_what_it_commanded(patch):
    def detect(real, unit, made):
        return ("closed", None) if unit._barriers.state in ("lowering", "dropped") else real(unit, made)

    _wrap(patch, CrossingUnit, "_detect", detect)


def a_controller_forgets_its_locks_at_a_restart(patch):
    patch.setattr(Unit, "restore", lambda *_: None)
    patch.setattr(CrossingUnit, "restore", lambda *_: None)


def the_centre_overlooks_other_trains(patch):
    patch.setattr(Occupancy, "first", lambda *_: None)
