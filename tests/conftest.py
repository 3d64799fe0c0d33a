import contextlib
import signal
from collections import Counter

import pytest

from tests.kit import Rig, write_scenario
from tests.stall_watch import StallWatch


@pytest.fixture
def rig(tmp_path):
    """Makes a simulation of one train, T1, from faults and the train's keys."""

    def make(*faults, settings=None, **keys):
        return Rig(write_scenario(tmp_path, *faults, **keys), settings)

    return make


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would every program that a test starts and interrupts.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    text = "run only the tests of this requirement, such as ON-11; may be repeated"
    parser.addoption("--verifies", action="append", type=str.upper, metavar="ID", help=text)


def verifies(item, ids):
    return any(id in mark.args for mark in item.iter_markers("verifies") for id in ids)


def thin_out(items):
    """Of a function or a file that is marked `sampled(n)`, all but every nth test are long."""
    seen = Counter()
    for item in items:
        node, mark = next(item.iter_markers_with_node("sampled"), (None, None))
        if mark and not any(item.get_closest_marker(name) for name in ("long", "direct")):
            group = item.function if node is item else node
            if seen[group] % mark.args[0]:
                item.add_marker(pytest.mark.long)
            seen[group] += 1


def pytest_collection_modifyitems(config, items):
    thin_out(items)
    if ids := config.getoption("verifies"):
        config.hook.pytest_deselected(items=[item for item in items if not verifies(item, ids)])
        items[:] = [item for item in items if verifies(item, ids)]
    for item in items:
        if item.get_closest_marker("live"):
            item.add_marker(pytest.mark.flaky(reruns=3, only_rerun="MachineStalled"))
    # The H0 laps take three minutes of real time, so the other live tests run beside them and not before.
    items.sort(key=lambda item: item.name != "test_three_laps_of_the_h0_oval")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with StallWatch() if item.get_closest_marker("live") else contextlib.nullcontext():
        return (yield)
