"""The trains on the line: registration, what each holds, and what is written down about them."""

from centre.logic.alarms import Alarms
from centre.logic.books import Books
from centre.logic.clock import Clock
from centre.logic.cycle import CentrePlan
from centre.logic.geometry import Geometry, Occupancy
from centre.logic.holding import SAME, Holding, as_reported, standing_at
from centre.logic.train import Journey, Train
from railway.dispatch import Particulars, Report
from railway.events import link
from railway.line_file import CENTRE
from railway.messages import SILENCE_LIMIT
from railway.path import Path
from railway.route import ErrorBound
from railway.timetable import Call, Service, facing_of, starting_journeys
from railway.way import to_run

_UNADMITTED = "it has not been admitted to the line"
_AT_THE_START = 50.0


class Traffic:
    def __init__(self, plan: CentrePlan, clock: Clock, books: Books, alarms: Alarms, serial: int, now: float) -> None:
        self.geometry = Geometry(plan.line)
        self.trains: dict[str, Train] = {}
        self.held: Occupancy[str] = Occupancy()
        self.removed = books.read("removed", str)  # each by whom
        self.intruders: set[str] = set()  # they may be on track that was not granted to them
        self.replan = True  # the order of moves no longer starts from where the trains are
        self._line, self._books, self._alarms, self._serial, self._started = plan.line, books, alarms, serial, now
        self.services, self._clock = {service.train: service for service in plan.timetable}, clock
        self._changed: set[str] = set()
        self._must_write = False
        holdings = books.read("holding", Holding)
        for name, journey in books.read("journey", Journey).items():
            if name not in holdings:
                raise ValueError(f'the stored train "{name}" has no place')
            self._add(name, journey, holdings[name].open(plan.line))
        unheard = [each for each in plan.timetable if each.train not in self.trains and each.train not in self.removed]
        self.awaited = {each.train: each for each in unheard if each.enters is not None}  # off the line so far
        standing, names = [each for each in plan.timetable if each.enters is None], {each.train for each in unheard}
        for service, planned in zip(standing, starting_journeys(plan.line, standing), strict=True):
            if service.train in names:
                holding = standing_at(planned.runs[0], service.length, ErrorBound().fixed)
                self._add(service.train, _expected(service), holding)

    def admit(self, service: Service, stop: str, facing: str, holding: Holding) -> None:
        """Reserve its start."""
        del self.awaited[service.train]
        self._clock.take_up(service.train)
        journey = _expected(service)
        journey.entry, self.replan = (stop, facing), True
        self.journey_changed(self._add(service.train, journey, holding))

    def unadmitted(self, name: str) -> bool:
        """It has turned up by itself, and has not been let go."""
        return name in self.trains and self.trains[name].journey.conflict == _UNADMITTED

    def strike_out(self, name: str, by: str) -> None:
        """A train that is yet to enter will not make this run."""
        del self.awaited[name]
        self.removed[name] = by
        self._books.put("removed", name, by)
        self._alarms.end(f"entry {name}")

    def hear(self, name: str, report: Report, now: float) -> Train | None:
        """None if the train must first say who it is. Raises ValueError for a report that cannot be true."""
        train = self.trains.get(name)
        known = train is not None and train.journey.id == report.journey
        if report.particulars is None and not (train and known and train.introduced):
            return None
        reported = train.reported if train else None
        path = reported[1] if reported and reported[0] == report.way else to_run(self._line, report.way).path
        if report.rearmost > report.foremost or (report.limit or 0.0) > path.length + SAME:
            raise ValueError("its places are not on its way")
        if train is None or not known:
            assert report.particulars is not None
            train = self._register(name, report, report.particulars)
        train.reported, train.introduced, train.heard = (report.way, path), True, now
        if not train.up:
            train.up = True
            self._books.tell(link(CENTRE, name, up=True))
            self._alarms.end(f"silent {name}")
        self._follow(train, report, path)
        self._note_condition(train, report)
        train.report = report
        return train

    def watch(self, now: float) -> list[str]:
        """Returns the trains that have just fallen silent."""
        silent = []
        for train in self.trains.values():
            if now - max(train.heard, self._started) < SILENCE_LIMIT:
                continue
            if train.up:
                train.up, self.replan = False, True
                silent.append(train.name)
                self._books.tell(link(CENTRE, train.name, up=False))
            if train.under_way:
                text = f"{train.name} is silent; all the track that it may be on stays occupied"
                self._alarms.begin(f"silent {train.name}", "emergency", text)
            self._note_block(train)
            self._note_exit(train)
        return silent

    def remove(self, train: Train, by: str) -> None:
        del self.trains[train.name]
        self.removed[train.name], self.replan, self._must_write = by, True, True
        self._serial = max(self._serial, train.said.serial)
        self.held.set(train.name, ())
        self.intruders.discard(train.name)
        self._changed.discard(train.name)
        for kind, value in (("journey", None), ("holding", None), ("removed", by)):
            self._books.put(kind, train.name, value)
        for key in ("silent", "split", "lost", "route", "timetable", "hindered", "entry", "exit", "ato"):
            self._alarms.end(f"{key} {train.name}")
        if train.blocked:
            self._books.tell({"event": "block", "train": train.name, "state": "freed"})
        self._books.tell({"event": "deregistered", "train": train.name})

    def free(self, train: Train) -> None:
        holding = train.holding
        holding.rear, holding.block, train.journey.split = holding.rearmost - train.journey.length, [], False
        train.vouched, self.replan = True, True
        self._alarms.end(f"split {train.name}")
        self._note_block(train)
        self.journey_changed(train)

    def journey_changed(self, train: Train) -> None:
        if train.journey.kept:
            self._books.put("journey", train.name, train.journey)
        self.changed(train, must_write=True)

    def changed(self, train: Train, must_write: bool) -> None:
        holding, geometry = train.holding, self.geometry
        claims = geometry.claims(holding.path, holding.rear, holding.top)
        self.held.set(train.name, claims + [claim for span in holding.block for claim in geometry.claims_of(span)])
        if train.journey.kept:
            self._changed.add(train.name)
            self._must_write |= must_write

    def write(self, anyway: bool) -> None:
        """Track that one train has left goes to disk together with its grant to the next."""
        if self._must_write or anyway:
            for name in sorted(self._changed):
                self._books.put("holding", name, self.trains[name].holding.stored())
                self.trains[name].written(self._books.next)
            self._changed.clear()
            self._must_write = False

    def _add(self, name: str, journey: Journey, holding: Holding) -> Train:
        train = self.trains[name] = Train(name, journey, holding, self._serial)
        self.changed(train, must_write=False)
        self.intruders.add(name)
        return train

    def _register(self, name: str, report: Report, given: Particulars) -> Train:
        names = self._line.stop_names
        if max((given.start, *given.calls)) >= len(names):
            raise ValueError("it names a stop that the line does not have")
        calls = tuple(Call(names[number]) for number in given.calls)
        journey = Journey(report.journey, given.length, given.fixed_error, given.relative_error, calls)
        train = self.trains.get(name)
        # An admission is for one start. Once the train has left, that platform may be another's.
        journey.entry = train.journey.entry if train and _at_its_start(train.holding) else None
        if journey.entry is None:
            if train and not self.unadmitted(name):
                self._clock.use_up(name)
            self._clock.take_up(name)
        journey.conflict = self._conflict(name, report, names[given.start], calls, journey.entry)
        if (service := self.services.get(name)) and (not calls or _stops(calls) == _stops(service.calls)):
            journey.calls, journey.depart, journey.dwell = service.calls, service.depart, service.dwell
        journey.leaves = bool(service and service.leaves)
        # One that was admitted elsewhere than it says may well stand where its crew was told to put it.
        before = train.holding if train and (train.journey.id or (journey.entry and journey.conflict)) else None
        holding = as_reported(self._line, report, given.length, before)
        if report.limit is not None:  # from a centre that we know nothing of, or from before it was removed
            holding.cancel_at = report.reach + 2 * report.speed
        train = train or self._add(name, journey, holding)
        train.journey, train.itinerary, train.arrived_at = journey, None, None
        train.refused = None
        self.awaited.pop(name, None)
        self._alarms.end(f"entry {name}")
        self._take_holding(train, holding)
        self.journey_changed(train)
        self._books.tell({"event": "registered", "train": name})
        if self.removed.pop(name, None) is not None:
            self._books.put("removed", name, None)
        return train

    def _conflict(
        self, name: str, report: Report, start: str, calls: tuple[Call, ...], entry: tuple[str, str] | None
    ) -> str | None:
        service = self.services.get(name)
        if report.way.run or report.rearmost > report.way.start + _AT_THE_START or report.limit is not None:
            gone = f", and {self.removed[name]} took it off the line" if name in self.removed else ""
            return f"it is part way through a journey that the centre does not know{gone}"
        if service is None:
            return "it is not in the timetable" if self.services else None
        if service.enters is not None and entry is None:
            return _UNADMITTED
        if entry and (found := (start, facing_of(to_run(self._line, report.way)))) != entry:
            return f"it stands at {' facing '.join(found)}, and was admitted to {' facing '.join(entry)}"
        if start not in (stop.id for stop in self._line.platforms(service.start)):
            return f"it stands at {start}, and the timetable starts it at {service.start}"
        if calls and _stops(calls) != _stops(service.calls):
            return "its calls are not those of the timetable"
        return None

    def _take_holding(self, train: Train, holding: Holding) -> None:
        train.hold(holding)
        self.intruders.add(train.name)
        self.replan = True

    def _follow(self, train: Train, report: Report, path: Path) -> None:
        length, must_write, before = train.journey.length, True, train.holding.outline
        if not train.holding.fits(report, path, length):
            self._take_holding(train, as_reported(self._line, report, length, train.holding, same_journey=True))
        else:
            gave_back = train.weigh_answer(report)
            if took_more := train.holding.follow(report, length):
                self.intruders.add(train.name)
            self.replan |= gave_back or (took_more and train.holding.top > train.holding.target + SAME)
            must_write = gave_back or took_more
        for section in train.holding.release():
            self._books.tell({"event": "route", "train": train.name, "state": "released", "to": section.to})
        if report.standing and report.reach <= train.overrun:  # it can now keep to what it refused
            train.overrun = report.reach - SAME
        if must_write or train.holding.outline != before:
            self.changed(train, must_write)

    def _note_condition(self, train: Train, report: Report) -> None:
        name, journey = train.name, train.journey
        before = journey.deregistered, journey.split, journey.lost
        # It is not complete during its start-up checks either, and that is no split.
        parted = not report.complete and train.holding.limit is not None and not train.vouched
        journey.split = parted or (journey.split and not (report.located and report.complete))
        journey.deregistered, journey.lost = report.leaving, report.lost
        train.vouched = train.vouched and not report.complete
        if journey.deregistered != before[0]:
            self._books.tell({"event": "deregistered" if journey.deregistered else "registered", "train": name})
        if (journey.deregistered, journey.split, journey.lost) != before:
            self.journey_changed(train)
        self._note_exit(train)
        if journey.split:
            text = f"{name} may not be complete; the track behind it stays occupied"
            self._alarms.begin(f"split {name}", "emergency", text)
        else:
            self._alarms.end(f"split {name}")
        if report.ato == "failed":
            self._alarms.begin(f"ato {name}", "warning", f"the ATO of {name} has failed, so a person must drive it")
        else:
            self._alarms.end(f"ato {name}")
        if report.lost:
            self._alarms.begin(f"lost {name}", "emergency", f"{name} is not on its route, and may be anywhere")
        else:
            self._alarms.end(f"lost {name}")
        self._note_block(train)

    def _note_exit(self, train: Train) -> None:
        name = train.name
        if train.journey.leaves and train.journey.deregistered:
            self._alarms.begin(f"exit {name}", "notice", f"{name} has ended its journey: take it off, and `remove` it")
        else:
            self._alarms.end(f"exit {name}")

    def _note_block(self, train: Train) -> None:
        journey = train.journey
        blocked = bool(journey.id) and (journey.split or not (train.up or journey.deregistered))
        if blocked != train.blocked:
            train.blocked = blocked
            self._books.tell({"event": "block", "train": train.name, "state": "occupied" if blocked else "freed"})


def _expected(service: Service) -> Journey:
    bound = ErrorBound()
    journey = Journey(0, service.length, bound.fixed, bound.relative, service.calls, leaves=service.leaves)
    journey.depart, journey.dwell = service.depart, service.dwell
    return journey


def _at_its_start(holding: Holding) -> bool:
    return not holding.way.run and holding.rearmost <= holding.way.start + _AT_THE_START


def _stops(calls: tuple[Call, ...]) -> list[str]:
    return [call.stop for call in calls]
