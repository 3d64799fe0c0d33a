"""Carrying out an operator's commands, or saying why not."""

from typing import assert_never

from centre.logic import commands as asked
from centre.logic.alarms import Alarms
from centre.logic.books import Books
from centre.logic.clock import clock_text
from centre.logic.holding import SAME
from centre.logic.restrictions import MOST, Restriction, Restrictions
from centre.logic.roster import Roster
from centre.logic.second_thoughts import take_back
from centre.logic.traffic import Traffic
from centre.logic.train import Train
from centre.logic.view import RestrictionKind
from railway.files import suggest
from railway.spans import Span
from railway.timetable import Call

_Restricting = asked.Close | asked.SpeedLimit | asked.EmergencyStop | asked.EmergencySlow
_KINDS: dict[type, RestrictionKind] = {
    asked.Close: "close",
    asked.SpeedLimit: "speed_limit",
    asked.EmergencyStop: "emergency_stop",
    asked.EmergencySlow: "emergency_slow",
}
_SHORTEST = 0.1


class _Refused(Exception):
    pass


class Operator:
    def __init__(
        self, traffic: Traffic, restrictions: Restrictions, roster: Roster, books: Books, alarms: Alarms
    ) -> None:
        self._traffic, self._restrictions, self._books, self._alarms = traffic, restrictions, books, alarms
        self._line, self._roster = traffic.geometry.line, roster
        self._made: int | None = None  # the restriction that the last command stands for

    def obey(self, request: asked.Request) -> asked.Reply:
        command, by = request.command, request.by
        action, told, self._made = str(command.__struct_config__.tag), len(self._books.events), None
        try:
            ok, text = True, self._do(command, by)
        except _Refused as refusal:
            ok, text = False, str(refusal)
        words = text if ok else f"{action.replace('_', ' ')} refused: {text}"
        self._books.tell({"event": "operator", "action": action, "by": by, "text": words}, before=told)
        return asked.Reply(request.ticket, ok, text, self._made)

    def _do(self, command: asked.Command, by: str) -> str:
        match command:
            case asked.Close() | asked.SpeedLimit() | asked.EmergencyStop() | asked.EmergencySlow():
                return self._restrict(command, by)
            case asked.Lift():
                if (each := self._restrictions.all.get(command.id)) is None:
                    raise _Refused(f"there is no restriction {command.id}")
                self._restrictions.lift(each)
                self._alarms.end(f"closure {each.id}")
                self._traffic.replan |= each.closes
                for train in self._traffic.trains.values():
                    train.through.discard(each.id)
                return f"lifts {each.text}"
            case asked.Grant() if command.train in self._roster:
                self._roster.grant(command.train)
                return f"lets {command.train} enter as soon as that is safe"
            case asked.Grant():
                return self._grant(self._train(command.train))
            case asked.Cancel():
                return self._cancel(self._train(command.train), by)
            case asked.Send():
                return self._send(self._train(command.train), command.calls)
            case asked.Remove():
                return self._remove(command.train, by)
            case asked.Free():
                return self._free(self._train(command.train))
            case asked.Acknowledge():
                if not (count := self._alarms.acknowledge(command.alarm, by)):
                    raise _Refused("there is no such alarm to acknowledge")
                return f"acknowledges {count} alarms" if count > 1 else "acknowledges an alarm"
            case asked.SetClock():
                self._roster.set_clock(command.time)
                return f"sets the clock to {clock_text(command.time)}"
            case _:
                assert_never(command)

    def _remove(self, name: str, by: str) -> str:
        traffic = self._traffic
        if self._roster.removable(name):
            self._roster.retire(name)
            traffic.strike_out(name, by)
            return f"strikes out the next run of {name}"
        if name in traffic.removed and name not in traffic.trains:  # the first answer may have been lost
            later = "; its next run stands, and cannot be struck out yet" if name in self._roster else ""
            return f"repeats that {name} is off the line{later}"
        if (train := self._train(name)).up:
            raise _Refused(f"{name} is still reporting; switch it off first")
        self._roster.retire(name)
        traffic.remove(train, by)
        return f"takes {name} off the line"

    def _train(self, name: str) -> Train:
        if name in self._roster:
            raise _Refused(f"{name} has not entered the line yet")
        if name not in self._traffic.trains:
            raise _Refused(f'no train "{name}" is on the line' + suggest(name, self._traffic.trains))
        return self._traffic.trains[name]

    def _restrict(self, command: _Restricting, by: str) -> str:
        restrictions, target = self._restrictions, getattr(command, "target", None)
        if (target is None) == (command.track is None) or (target and command.at):
            raise _Refused('give either a `target` (a train, or "all") or a `track`')
        if target not in (None, "all"):
            self._train(str(target))
        span = self._span(command.track, command.at) if command.track else None
        kind, speed = _KINDS[type(command)], getattr(command, "speed", None)
        # A command that is repeated because its answer was lost must not leave a second one to lift.
        for each in restrictions.all.values():
            if (each.kind, each.span, each.target, each.speed, each.note) == (kind, span, target, speed, command.note):
                self._made = each.id
                return f"repeats {each.text}"
        # The order that stops everything must never be turned away.
        if len(restrictions.all) >= (2 * MOST if kind == "emergency_stop" else MOST):
            raise _Refused(f"{len(restrictions.all)} restrictions are set already; lift some")
        each = Restriction(restrictions.revision + 1, kind, span, target, speed, by, command.note)
        restrictions.add(each)
        self._made = each.id
        self._traffic.replan |= each.closes
        return f"orders {each.text}" + (f" ({command.note})" if command.note else "")

    def _span(self, name: str, at: tuple[float, float] | None) -> Span:
        if (track := self._line.tracks.get(name)) is None:
            raise _Refused(f'the line has no track "{name}"' + suggest(name, self._line.tracks))
        first, last = sorted(at or (0.0, track.length))
        if last > track.length + SAME or last - first < _SHORTEST:
            raise _Refused(f'give two different places on "{name}", which is {track.length:g} m long')
        return Span(name, first, min(last, track.length))

    def _grant(self, train: Train) -> str:
        journey = train.journey
        if journey.entry and not journey.id:
            return f"repeats that {train.name} may enter"
        if not (journey.conflict or journey.cancelled_by or train.grantable):
            cause = f"that is not safe: {train.refused}" if train.refused else f"{train.name} has been refused nothing"
            raise _Refused(cause)
        if journey.conflict or journey.cancelled_by:
            self._release(train)
        else:
            journey.excused = train.holding.call
        self._traffic.journey_changed(train)
        return f"lets {train.name} go"

    def _cancel(self, train: Train, by: str) -> str:
        if train.report is None or not train.up:
            raise _Refused(f"{train.name} is silent, so it cannot confirm that it can stop")
        train.journey.cancelled_by = by
        first = take_back(train, train.report)
        self._traffic.replan = True
        self._traffic.journey_changed(train)
        if first is None and (pending := train.holding.cancel_at) is not None and pending >= train.report.reach:
            return f"holds {train.name}; its authority is being taken back already"
        if first is None:
            return f"holds {train.name} at the end of its authority; it cannot stop short of any route that it has"
        return f"cancels the routes of {train.name} from that to {first.to} on, once it confirms"

    def _send(self, train: Train, calls: tuple[str, ...]) -> str:
        journey, holding = train.journey, train.holding
        if not journey.id:
            raise _Refused(f"{train.name} has not registered")
        if unknown := next((call for call in calls if not self._line.platforms(call)), None):
            raise _Refused(f'the line has no stop "{unknown}"' + suggest(unknown, self._line.stop_names))
        holding.trim()
        # The calls that it has a route to are kept, in case that route is taken back.
        granted = [Call(section.to) for section in holding.sections if section.mark is not None]
        journey.calls, journey.first = (*granted, *map(Call, calls)), holding.call - len(granted)
        journey.depart, journey.excused = None, holding.call
        self._release(train)
        self._traffic.journey_changed(train)
        return f"sends {train.name} to {', '.join(calls[:5])}" + (" and on" if calls[5:] else "")

    def _release(self, train: Train) -> None:
        train.journey.conflict = train.journey.cancelled_by = train.holding.cancel_at = train.itinerary = None
        self._alarms.end(f"timetable {train.name}")
        self._traffic.replan = True

    def _free(self, train: Train) -> str:
        if not train.up:
            raise _Refused(f"{train.name} is silent, so it may be anywhere in its block; if it is gone, remove it")
        if not (train.journey.split or train.holding.block):
            raise _Refused(f"{train.name} has no virtual block")
        self._traffic.free(train)
        return f"frees the virtual block of {train.name}"
