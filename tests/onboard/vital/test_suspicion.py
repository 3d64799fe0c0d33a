"""What is allowed for once the tachometer has been seen wrong, and what ends that."""

import math
from dataclasses import replace

import pytest

from onboard.vital.suspicion import Suspicion
from railway.events import alarm
from railway.route import ErrorBound
from tests.onboard.vital.kit import EMERGENCY, ROUTE, G, altered, near
from tests.onboard.vital.test_locator import CHECKED, Run, bound
from tests.onboard.vital.test_odometer import cruising, fed

pytestmark = [pytest.mark.direct, pytest.mark.verifies("ON-3", "ON-5")]

NOISE = 2 * 0.05 + 1.7 * 0.2 / 2
TOLD = "the tachometer is in doubt, so the train allows for a larger error until tags 50 m apart confirm it"


def noted(low=0.5, high=0.25):
    suspicion = Suspicion(ErrorBound())
    suspicion.note(low)
    suspicion.note(-high)
    return suspicion


def suspected(low=0.5, high=0.25, **keys):
    train = Run(**keys)
    train.locator.suspicion = noted(low, high)
    return train


def test_the_largest_error_of_each_kind_is_kept():
    assert not Suspicion(ErrorBound())
    assert all((noted(0.1, 0), noted(0, 0.1)))
    suspicion = noted()
    suspicion.note(0.25)
    suspicion.note(-0.125)
    assert (suspicion.low, suspicion.high) == (0.5, 0.25)


@pytest.mark.parametrize(
    ("speed", "shares"), [(2, (0.25, 0.125)), (-2, (0.25, 0.125)), (0.125, (2, 2 / 3)), (0, (0, 0))]
)
def test_the_error_is_a_share_of_the_speed_up_to_a_factor_of_three(speed, shares):
    assert noted().shares(speed) == shares


@pytest.mark.parametrize(
    ("span", "measured", "confirmed"),
    [(50, 50, True), (49.99, 49.99, False), (100, 95, True), (100, 105, True), (100, 94.9, False), (100, 105.1, False)],
)
def test_two_tags_50_m_apart_must_agree_within_the_bound(span, measured, confirmed):
    suspicion = noted()
    suspicion.fix(1000, 200)
    suspicion.fix(1000 + span, 200 + measured)
    assert (suspicion.low, suspicion.high) == ((0, 0) if confirmed else (0.5, 0.25))


def test_close_tags_add_up_and_a_span_that_fails_begins_a_new_one():
    suspicion = noted()
    seen = [suspicion.fix(*tag) or bool(suspicion) for tag in ((0, 0), (60, 30), (90, 60), (120, 90))]
    assert seen == [True, True, True, False]


@pytest.mark.parametrize("spoil", [lambda suspicion: suspicion.note(0.1), Suspicion.condemn])
def test_an_error_between_the_tags_spoils_their_proof(spoil):
    suspicion = noted()
    suspicion.fix(0, 0)
    spoil(suspicion)
    suspicion.fix(100, 100)
    assert suspicion


def test_it_is_told_once_for_each_doubt_when_a_metre_has_been_added():
    suspicion = noted()
    for _ in "12":
        assert [suspicion.shows(0.5) for _ in "123"] == [False, True, False]
        suspicion.fix(0, 0)
        suspicion.fix(100, 100)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_odometer_gives_an_error_only_beyond_what_a_sound_one_shows(sign):
    odometer = fed((10.0, 0), (10.5, sign * 500))
    assert odometer.error() == 0
    limit = NOISE + 0.05 * 10
    seen = []
    for odometer.under, odometer.over in ((limit, 0), (0, limit), (0.78, 0.1), (0.1, 0.78)):
        seen.append(odometer.error())
    assert seen == [0, 0, sign * 0.78, -sign * 0.78]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("pulses", "fails"), [(0, True), (8, True), (9, False)])
def test_one_that_shows_less_than_a_third_of_a_creep_has_failed(sign, pulses, fails):
    odometer = fed((10.0, 0), (10.5, sign * pulses), (11.0, 2 * sign * pulses, sign * 0.4))
    assert (odometer.error(), bool(odometer.fault)) == (near(0.4 * 0.95 - 0.025), fails)


def test_the_utmost_error_is_known_only_since_a_standstill_and_grows_with_all_that_the_check_allows():
    odometer = cruising((11.0, 1000))
    assert (odometer.utmost(), fed((11.5, 1000, -10), odometer=odometer).utmost()) == (math.inf, near(NOISE))
    fed((12.0, 1025, -9.5), (12.5, 1050, -9.5), odometer=odometer, slopes=(-0.001, 0.002))
    hidden = 0.05 * 0.5 + 2 * 0.05 + G * 0.003
    assert odometer.utmost() == near(NOISE + hidden)
    for odometer.under, odometer.over in ((0.25, 0.125), (0.125, 0.25)):
        assert odometer.utmost() == near(NOISE + hidden + 0.25)
    odometer.reset()
    assert odometer.utmost() == math.inf


def test_after_a_fault_the_scale_is_as_wrong_as_the_best_comparison_leaves_possible():
    suspicion, seen = Suspicion(ErrorBound()), []
    suspicion.narrow(4, 1)
    assert not suspicion
    suspicion.condemn()
    for speed, utmost in ((0, 0.1), (0.25, 1), (-4, 1), (2, 1), (40, 1)):
        suspicion.narrow(speed, utmost)
        seen.append(suspicion.shares(10))
    assert (seen, bool(suspicion)) == ([(2, 2 / 3), (2, 2 / 3), (0.2, 0.2), (0.2, 0.2), (0, 0)], True)
    suspicion.fix(0, 0)
    suspicion.fix(100, 100)
    assert not suspicion


def test_a_brisk_start_that_agrees_with_the_accelerometer_narrows_it():
    train = Run(plan=CHECKED).go(0).go(0)
    train.locator.suspicion.condemn()
    assert train.go(1, gained=2.0).locator.speed == near(2 * (0.95 + (NOISE + 0.15) / 2))


@pytest.mark.parametrize(("metres", "speed"), [(0.05, 0.1), (-0.05, -0.1), (0.06, 0.36)])
def test_a_pulse_or_two_is_not_made_into_a_speed(metres, speed):
    assert suspected().go(metres).locator.speed == near(speed)


@pytest.mark.parametrize(("metres", "speed"), [(0, 0), (0.05, 0.1 + 0.1175)])
def test_what_is_read_too_low_counts_however_slow_the_train_but_not_when_it_stands(metres, speed):
    train = Run(plan=CHECKED).go(metres).go(metres, gained=0.15)
    assert (train.causes, train.locator.speed) == ([], near(speed))


def test_an_unconfirmed_train_may_still_reach_its_second_tag():
    train = suspected()
    position = train.locator.position
    limit = position.trial_limit
    assert train.go(1).go(1).go(-1).locator.position.trial_limit == near(limit + 0.75)
    position.reroute(ROUTE)
    assert position.trial_limit == near(limit + 0.75)


@pytest.mark.parametrize(("width", "waiting", "told"), [(15.5, False, 15.5), (15, False, None), (15.5, True, None)])
def test_a_doubt_that_may_hold_the_train_is_named_unless_it_waits_for_something_else(width, waiting, told):
    train = suspected(width=width)
    train.locator.position.confirm()
    assert train.locator.vagueness(400, waiting) == told


@pytest.mark.parametrize(("gained", "low", "high"), [(0.5, 0.45, 0), (-0.5, 0, 0.45)])
def test_an_error_too_small_for_a_fault_widens_the_interval_on_its_own_side(gained, low, high):
    train = Run(plan=CHECKED).go(0.5).go(0.5, gained=gained)
    assert (train.causes, train.locator.snapshot()[4]) == ([], (near(low), near(high), None))
    assert train.interval == near((295.95 - high / 2, 306.05 + low / 2))


def test_the_speed_and_the_interval_allow_for_it_in_either_direction():
    train = suspected().go(1)
    assert (train.locator.speed, train.interval) == (2.5, near((296 - 0.05 - 0.125, 306 + 0.05 + 0.25)))
    assert train.locator.acceleration == Run().go(1).locator.acceleration * 1.25
    train = suspected().go(-1)
    assert (train.locator.speed, train.interval) == (-2.5, near((294 - 0.05 - 0.25, 304 + 0.05 + 0.125)))


@pytest.mark.parametrize(("low", "high"), [(0.5, 0), (0, 0.5), (0.25, 0.25)])
@pytest.mark.parametrize("step", [1, -1])
def test_the_widening_raises_one_alarm(low, high, step):
    train = suspected(low, high)
    assert [train.go(step).events for _ in range(5)] == [[], [], [], [alarm("T1", TOLD)], []]


def test_a_fault_of_the_tachometer_leaves_it_in_doubt_but_silence_does_not():
    for train in (Run(plan=CHECKED).go(5).go(5, gained=2.0), Run().go(0, "T300").go(5, "T400"), Run().go(5, "T400")):
        assert train.locator.snapshot()[4] == (0, 0, 2)
    assert not Run().go(5).fall_silent().locator.suspicion


def test_the_longest_stop_allows_for_it():
    train, sound = suspected(5, 0).go(5), Run().go(5)
    gain = bound(10) * 0.5 / EMERGENCY
    assert train.locator.stopping_time(0) == near(sound.locator.stopping_time(0) + gain)
    assert train.fall_silent().locator.stopping_time(0) == near(sound.fall_silent().locator.stopping_time(0) + gain)


def test_two_tags_confirm_it_measured_to_where_they_were_read():
    assert not suspected().go(0, "T300").go(120, "T400", time=1, age=1 / 6).locator.suspicion


def turn(train):
    train.locator.change_ends(altered(ROUTE, run=replace(ROUTE.run, mirror=600.0)))
    train.locator.run = 0
    return train.go(0)


def blink(train):
    return train.fall_silent().go(0, time=60).go(0)


@pytest.mark.parametrize("break_off", [lambda train: train.go(-0.01), turn, blink])
def test_but_not_across_a_stretch_that_was_not_run_forwards_and_measured(break_off):
    train = break_off(suspected().go(0, "T300"))
    train.locator.position.rearmost, train.locator.position.foremost = 295, 305
    assert (bool(train.go(100, "T400").locator.suspicion), train.locator.located) == (True, True)
