"""When a train's radio is sifted, in simulated time."""

from types import SimpleNamespace

import pytest

from hw import screened_radio
from hw.screened_radio import ScreenedRadio

pytestmark = pytest.mark.verifies("LK-3")
CYCLE = 0.05


class Air:
    """The clock, the radio and the sieve, which passes b"true" and takes `cost` seconds over each datagram."""

    sockets = ("socket",)

    def __init__(self, monkeypatch, arrivals, cost=0.0):
        self.now, self.waits, self.sifted_at, self._cost = 0.0, 0, [], cost
        self._coming = sorted((at, "peer", data) for at, data in arrivals)
        monkeypatch.setattr(screened_radio, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.radio = ScreenedRadio(self, self)

    def wait(self, until, sockets):
        self.waits += 1
        woken = bool(sockets and self._coming and self._coming[0][0] <= max(until, self.now))
        self.now = max(self.now, self._coming[0][0] if woken else until)
        return woken

    def receive(self, most):
        taken = [each for each in self._coming[:most] if each[0] <= self.now]
        del self._coming[: len(taken)]
        return taken

    def admits(self, data, source, at):
        self.sifted_at.append(self.now)
        self.now += self._cost
        return data == b"true"


def test_silence_costs_one_wait(monkeypatch):
    air = Air(monkeypatch, [])
    air.radio.rest(CYCLE, air.wait)
    assert (air.now, air.waits) == (CYCLE, 1)


def test_frames_are_sifted_as_they_come_and_handed_to_the_next_cycle(monkeypatch):
    times = [0.01, 0.03, 0.048, 0.049]
    air = Air(monkeypatch, [(at, b"true") for at in times])
    air.radio.rest(CYCLE, air.wait)
    assert (air.now, air.sifted_at) == (CYCLE, times[:3])
    assert [at for at, _, _ in air.radio.receive()] == times


@pytest.mark.parametrize("cost", [0.0, 0.0001, 0.001])
def test_a_flood_neither_wakes_it_for_each_datagram_nor_puts_off_the_cycle(monkeypatch, cost):
    air = Air(monkeypatch, [(n / 5000, b"junk") for n in range(500)], cost)
    air.radio.rest(CYCLE, air.wait)
    assert CYCLE <= air.now <= CYCLE + 8 * cost
    assert air.waits <= 2 * 13
    assert len(air.sifted_at) >= 0.046 / max(cost, 1 / 5000)  # all that it can, but for one pause


def test_a_rest_with_no_time_left_still_looks_at_the_channels(monkeypatch):
    air = Air(monkeypatch, [(0.0, b"junk")] * 500, 0.001)
    air.radio.receive()
    air.radio.rest(air.now, air.wait)
    assert air.waits == 1
