import pytest

from hw.modbus_backlog import Backlog

ON, OFF, OTHER = frozenset({1}), frozenset(), frozenset({2})


def test_a_pulse_that_starts_late_keeps_its_length_and_its_turn():
    backlog = Backlog()
    for at, state in ((10.0, ON), (10.1, OFF), (10.15, OTHER)):
        backlog.add(at, state)
    assert backlog.take(10.2) == ON
    backlog.written(10.22, ON)
    assert (backlog.take(10.31), backlog.due(10.31)) == (None, pytest.approx(10.32))
    assert backlog.take(10.33) == OFF
    backlog.written(10.35, OFF)
    assert (backlog.take(10.35), backlog.take(10.35)) == (OTHER, None)


def test_a_coil_that_was_long_on_is_released_at_once():
    backlog = Backlog()
    backlog.add(10.0, ON)
    backlog.written(10.2, backlog.take(10.1))
    backlog.add(11.0, OFF)
    assert backlog.take(11.0) == OFF


def test_a_stale_pulse_is_dropped_but_never_the_newest_state():
    backlog = Backlog()
    backlog.add(10.0, ON)
    backlog.add(10.1, OTHER)
    assert (backlog.take(60.0), backlog.take(60.0)) == (OTHER, None)


def test_a_flood_is_bounded():
    backlog = Backlog()
    for coil in range(1000):
        backlog.add(10.0, frozenset({coil}))
    taken = list(iter(lambda: backlog.take(10.0), None))
    assert (len(taken), taken[-1]) == (16, {999})
