"""The track that one train holds: from its rearmost rear to the end of its authority, on the path chosen so far."""

import math
from dataclasses import replace

from msgspec import Struct

from centre.logic.itinerary import ROLLBACK, Move
from railway.dispatch import Report
from railway.journey import Halt, Run
from railway.line import Line
from railway.path import Path
from railway.spans import Span
from railway.way import MOST_LEGS, Ending, Way, agree, around, to_run, to_way

SAME = 0.01
_PAST_THE_MARK = 15.0  # a train this far beyond a mark may still be making its call


class Section(Struct, frozen=True, array_like=True):
    """One granted route."""

    begin: float
    end: float
    to: str
    mark: float | None = None  # if it ends at a call
    call: int = 0


class Holding(Struct, dict=True):
    """It is stored as it stands. Places are on `way`."""

    way: Way
    rear: float
    rearmost: float  # of the front, as last reported
    front: float
    passed: float  # the mark of the last call, or the start, before those of `sections`
    call: int  # the first that has no section
    limit: float | None = None  # the train may have been told this much
    cancel_at: float | None = None  # the authority is to be taken back to here
    sections: list[Section] = []
    block: list[Span] = []  # what it held before it turned, or was put at its start again

    def open(self, line: Line) -> "Holding":
        """Raises ValueError for a way that is not on this line."""
        self.path: Path = to_run(line, self.way).path
        self.target = self.top  # the limit will grow to here, as the trains ahead move on
        self.ending: Ending = "open"
        return self

    @property
    def top(self) -> float:
        return self.front if self.limit is None else max(self.limit, self.front)

    @property
    def outline(self) -> tuple[object, ...]:
        """All that a report can change."""
        return self.rear, self.rearmost, self.front, self.limit, len(self.sections), len(self.block)

    @property
    def last_call(self) -> Section | None:
        return next((section for section in self.sections[::-1] if section.mark is not None), None)

    @property
    def marks_passed(self) -> float:
        call = self.last_call
        return max(call.mark if call and call.mark is not None else self.passed, self.rearmost - _PAST_THE_MARK)

    @property
    def at_call(self) -> bool:
        """What is granted so far ends at a call, or at the run's start."""
        return self.sections[-1].mark is not None if self.sections else self.passed == self.way.start

    def spans(self, first: float, last: float) -> list[Span]:
        return [span for _, span in self.path.spans(first, last)]

    def fits(self, report: Report, path: Path, length: float) -> bool:
        """Whether the train measures its places on the same track as we do."""
        front = report.foremost if report.limit is None else report.limit
        return report.way.run == self.way.run and agree(path, self.path, report.rearmost - length, front)

    def follow(self, report: Report, length: float) -> bool:
        """True if it now takes up track that it did not hold."""
        rear, before = report.rearmost - length, (self.rear, self.top)
        sure = report.located and report.complete
        if sure and report.back is None:
            self.rear = max(self.rear, rear - ROLLBACK)
        self.rear, self.rearmost = min(self.rear, rear), report.rearmost
        self.front = report.foremost if report.located else max(self.front, report.foremost)
        self.front = min(self.front, self.path.length)
        if report.limit is not None:
            self.limit = max(report.limit, self.limit or -math.inf)
        if sure:
            self.block = []
        return self.rear < before[0] - SAME or self.top > before[1] + SAME

    def release(self) -> list[Section]:
        """The sections that the rear has left."""
        left = []
        while self.sections and self.sections[0].end <= self.rear and len(self.sections) > 1:
            left.append(self.sections.pop(0))
            self.passed = self.passed if left[-1].mark is None else left[-1].mark
        return left

    def add(self, move: Move) -> Section:
        kept = self.path.between(self.path.starts[0], self.target - SAME / 10)
        path = kept.followed_by(move.path.legs[len(move.origin.legs) :])
        shift = path.starts[-1] - move.path.starts[-1]
        end = max(self.target, move.end + shift)
        self.sections.append(
            Section(self.target, end, move.name, None if move.mark is None else move.mark + shift, self.call)
        )
        self.call += move.mark is not None
        self.target, self.path = end, around(path, self.rear, end)
        return self.sections[-1]

    def trim(self) -> list[Section]:
        """Give up all that is promised and not yet granted. Returns the sections that go."""
        self.target = top = self.top
        gone = []
        while self.sections and self.sections[-1].end > top + SAME:
            last = self.sections.pop()
            self.call = last.call
            if last.begin < top - SAME:
                self.sections.append(Section(last.begin, top, last.to, None, last.call))
            else:
                gone.append(last)
        self.path = around(self.path, self.rear, top)
        return gone[::-1]

    def told(self, limit: float | None) -> Way:
        """The way as far as a train with this limit needs it."""
        top = self.front if limit is None else max(limit, self.front)
        path = around(self.path, self.rear, top)
        if len(path.legs) > MOST_LEGS:
            path = Path(path.line, path.legs[:MOST_LEGS], path.starts[0])
        stops = path.line.stops
        calls = (section for section in self.sections if section.end <= top + SAME)
        halts = tuple(Halt(stops[call.to], call.mark, call.call) for call in calls if call.mark is not None)
        ending = self.ending if top >= self.target - SAME else "open"
        return to_way(self.way.run, self._run(path, halts), ending)

    def stored(self) -> "Holding":
        self.way = to_way(self.way.run, self._run(self.path))
        return self

    def _run(self, path: Path, halts: tuple[Halt, ...] = ()) -> Run:
        return Run(path, self.way.start, halts, self.way.mirror)


def standing_at(run: Run, length: float, error: float) -> Holding:
    """For a train that has not been heard yet."""
    run = replace(run, path=around(run.path, run.start - length, run.start), halts=())
    rearmost, front = run.start - error, min(run.start + error, run.path.length)
    return Holding(to_way(0, run), rearmost - length, rearmost, front, run.start, 0).open(run.path.line)


def as_reported(
    line: Line, report: Report, length: float, before: Holding | None, same_journey: bool = False
) -> Holding:
    """Start again from what the train says. What it held `before` stays blocked until it is located and complete."""
    way = report.way
    ahead = [halt for halt in way.halts if halt.mark > report.rearmost - _PAST_THE_MARK]
    passed = max((way.start, *(halt.mark for halt in way.halts if halt not in ahead)))
    call = ahead[0].call if ahead else way.halts[-1].call + 1 if way.halts else 0
    if before and same_journey and not way.halts:
        calls = (s.call for s in before.sections if s.mark is not None and s.end > report.foremost)
        call = next(calls, before.call) if way.run == before.way.run else before.call
    holding = Holding(way, report.rearmost - length, report.rearmost, report.foremost, passed, call).open(line)
    holding.block = [*before.block, *before.spans(before.rear, before.top)] if before else []
    holding.block = list(dict.fromkeys(holding.block))
    holding.follow(report, length)
    holding.target = holding.top
    return holding
