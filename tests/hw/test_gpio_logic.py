"""Debouncing and counting, in made-up time."""

import pytest

from hw.gpio_contacts import Contact
from hw.gpio_pins import Edge
from hw.gpio_tachometer import Tachometer


def fall(at, lost=0):
    return Edge(at, True, lost)


def rise(at):
    return Edge(at, False, 0)


@pytest.fixture
def made():
    contact = Contact(2)
    contact.update([fall(0)], True, 5)
    assert contact.made
    return contact


def test_a_contact_is_made_a_debounce_time_after_its_last_bounce():
    contact = Contact(2)
    contact.update([fall(0), rise(1), fall(1.5)], True, 3.4)
    assert (contact.made, contact.pressed, contact.touched) == (False, False, True)
    contact.update([], True, 3.5)
    assert contact.made


@pytest.mark.parametrize(("edges", "low"), [([rise(6)], False), ([], False), ([rise(6), fall(6.001)], True)])
def test_any_break_shows_in_the_next_reading(made, edges, low):
    made.update(edges, low, 50)
    assert (made.made, made.pressed) == (False, False)
    made.update([], low, 51)
    assert made.made == low


def test_a_break_too_short_to_have_its_level_read_still_counts(made):
    made.update([fall(6), fall(6.001)], True, 50)
    assert not made.made


@pytest.mark.parametrize(("length", "pressed"), [(1.9, False), (2, True)])
def test_a_press_between_two_readings_counts_once_if_it_was_no_bounce(length, pressed):
    contact = Contact(2)
    contact.update([fall(0), rise(length)], False, 10)
    assert (contact.made, contact.pressed, contact.touched) == (False, pressed, True)
    contact.update([], False, 11)
    assert (contact.pressed, contact.touched) == (False, False)


def test_chatter_that_overflowed_the_queue_is_no_press():
    contact = Contact(2)
    contact.update([fall(0)], True, 1)
    contact.update([Edge(9, False, 500)], False, 10)
    assert not contact.pressed


def test_each_pulse_takes_the_direction_of_its_own_moment():
    tachometer = Tachometer(backward=False)
    assert tachometer.count([fall(1), fall(2), fall(4), fall(6)], [fall(3), rise(5), fall(8)])
    assert tachometer.pulses == 2
    assert tachometer.count([fall(7), fall(9), fall(10)], [])  # the first was on its way when the turn arrived
    assert tachometer.pulses == 1


def test_lost_pulses_count_unless_a_turn_lies_among_them():
    tachometer = Tachometer(backward=True)
    assert tachometer.count([fall(1, lost=99)], [rise(2)])
    assert tachometer.pulses == -100
    assert not tachometer.count([fall(3, lost=1)], [])
