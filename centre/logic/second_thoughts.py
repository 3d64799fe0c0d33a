"""Taking back routes that a train has not entered: for the operator, and once a doubt that they rested on has ended."""

from centre.logic.holding import SAME, Section
from centre.logic.order import Order
from centre.logic.traffic import Traffic
from centre.logic.train import Train
from railway.dispatch import Report

_ANSWER_TIME = 1.0  # a train runs on for this long before it hears of a cancellation


def take_back(train: Train, report: Report) -> Section | None:
    """Ask for every route that it can stop short of. Returns the first."""
    holding, reach = train.holding, report.reach + report.speed * _ANSWER_TIME
    first = next((each for each in holding.sections if reach - SAME <= each.begin < holding.top - SAME), None)
    if first:
        place, pending = max(first.begin, report.reach), holding.cancel_at
        holding.cancel_at = place if pending is None or pending < reach else min(place, pending)
    return first


class Doubts:
    """A train that is unsure of its place can make another's journey seem impossible.

    Nothing keeps that other's way clear meanwhile, so a route granted then could block it for good.
    """

    def __init__(self, traffic: Traffic, order: Order) -> None:
        self._traffic, self._order = traffic, order
        self._doubted: set[Train] = set()
        self._clearing: set[Train] = set()  # sure again, but still planned with all the track that it holds
        self._ended = False

    @property
    def awaited(self) -> bool:
        """A route may yet come back. Until then, one that has come back must not be granted again."""
        trains = (train for name, train in self._traffic.trains.items() if name in self._order.hindered)
        return any(train.up and train.holding.cancel_at is not None for train in trains)

    def check(self, train: Train) -> None:
        """After each report."""
        if (train in self._doubted and not train.unsure) or (train in self._clearing and not train.stretched):
            self._doubted.discard(train)
            self._clearing = self._clearing | {train} if train.stretched else self._clearing - {train}
            self._ended = self._traffic.replan = True

    def review(self) -> None:
        """After each new plan. If that lets every train arrive, none need give anything back."""
        if removed := (self._doubted | self._clearing).difference(self._traffic.trains.values()):
            self._doubted, self._clearing, self._ended = self._doubted - removed, self._clearing - removed, True
        # One that is stuck by itself may have no way on at all, so it could not get the same route again.
        groups = {name: each.group for name, each in self._order.hindered.items() if len(each.group) > 1}
        stuck = {name for group in groups.values() for name in group}
        for name, train in self._traffic.trains.items():
            if name in stuck and train.stretched and train.unsure:
                self._doubted.add(train)
                self._clearing.discard(train)
            if self._ended and name in groups and train.up and train.report and train.holding.cancel_at is None:
                take_back(train, train.report)
        self._ended = False
