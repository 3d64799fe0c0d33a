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
    holding.cancel_at = max(first.begin, report.reach) if first else None
    return first


class Doubts:
    """A train that is unsure of its place can make another's journey seem impossible.

    Nothing keeps that other's way clear meanwhile, so a route granted then could block it for good.
    """

    def __init__(self, traffic: Traffic, order: Order) -> None:
        self._traffic, self._order = traffic, order
        self._doubted: set[str] = set()
        self._ended = False

    def check(self, train: Train) -> None:
        """After each report."""
        if train.name in self._doubted and not train.unsure:
            self._doubted.remove(train.name)
            self._ended = self._traffic.replan = True

    def review(self) -> None:
        """After each new plan. If that lets every train arrive, none need give anything back."""
        hindered = self._order.hindered
        stuck = {name for hindrance in hindered.values() for name in hindrance.group}
        for name, train in self._traffic.trains.items():
            if name in stuck and train.stretched and train.unsure:
                self._doubted.add(name)
            if self._ended and name in hindered and train.up and train.report and train.holding.cancel_at is None:
                take_back(train, train.report)
        self._ended = False
