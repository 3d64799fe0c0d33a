"""`--exercise`: drive one object both ways, and judge what its contacts did."""

import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from bench.doctor.contacts import is_assumed, judge_contacts, shown
from bench.doctor.findings import Findings, Gate, driver_failed, failed, ok, say, warning
from bench.doctor.host import Host
from bench.doctor.storage import check_stopped, lock_of
from bench.doctor.trial import BoardLost, Movement, Trial
from bench.doctor.waiting import ANSWER_TIME, wait_for
from bench.doctor.wayside_board import check_board_pins
from hw.board import open_store
from hw.dcc_port import BOOT_TIME
from hw.interfaces import RelayBoard
from hw.settings.dcc import DccBoardSettings
from railway.files import InputError, suggest
from railway.narration import printable
from railway.wiring import CrossingWiring, SwitchWiring, Wiring
from wayside.config import WaysideConfig, load_config
from wayside.devices import open_relays
from wayside.stored_locks import read_locks

# Ctrl-Z is among them, since it would freeze us with a motor running.
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
_LATENCY = 0.15  # of the board and our own cycle, which a measured time includes


def exercise_object(host: Host, path: Path, name: str, confirmed: bool) -> Findings:
    config = load_config(path)
    line, wired = config.board.line, {wiring.id: wiring for wiring in config.plan.wirings}
    if name not in wired:
        raise InputError(f'{path}: this controller has no object "{name}"' + suggest(name, wired))
    switch = line.switches.get(name)
    wirings = [wiring for wiring in wired.values() if wiring.id in (name, switch and switch.twin)]
    if not (yield from check_stopped(host, path, config.state_file, "branchline-wayside")):
        return
    if not (yield from check_board_pins(host, config)):
        return
    with _state_lock(host, config):
        if holders := [lock.train for lock in read_locks(config) if lock.object in {w.id for w in wirings}]:
            mend = "let the train release it; if the train is gone, use `branchline-wayside CONFIG --free`"
            yield failed(name, f"it is locked for {', '.join(holders)}, and was not moved", mend)
        elif confirmed or click.confirm(printable(_question(wirings))):
            yield from _drive(config, wirings)
        else:
            yield failed(name, "not confirmed, and not moved", "answer y, or give --yes")


def _question(wirings: list[Wiring]) -> str:
    names = " and ".join(wiring.id for wiring in wirings)
    if isinstance(wirings[0], CrossingWiring):
        return f"{names} will OPEN to the road, then close. Are all trains stopped, and all people clear of it?"
    return f"{names} will move both ways. Are all trains stopped and clear of the blades, and all people too?"


@contextmanager
def _state_lock(host: Host, config: WaysideConfig) -> Iterator[None]:
    """The controller cannot start meanwhile. What root makes here is handed to the service's user."""
    new = [path for path in (config.board.state, lock_of(config.state_file)) if not os.path.exists(path)]
    with closing(open_store(config.state_file)):
        for path in new if os.geteuid() == 0 else ():
            os.chown(path, host.account.uid, -1)
        yield


@contextmanager
def _deferred_signals() -> Iterator[Callable[[], bool]]:
    """They are only noted, so that none can cut short the switching off."""
    caught: list[int] = []
    before = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in _SIGNALS}
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _drive(config: WaysideConfig, wirings: list[Wiring]) -> Findings:
    """Nothing is printed while a coil may be on: a terminal can block."""
    line, first = config.board.line, wirings[0]
    crossing = line.crossings.get(first.id)
    expected = crossing.close_time if crossing else line.throw_time(line.switches[first.id])
    movements: list[Movement] = []
    booting = isinstance(config.relays, DccBoardSettings) or isinstance(config.contacts, DccBoardSettings)
    say(f"Driving {first.id}; Ctrl-C switches everything off.")
    try:
        board = open_relays(config)
    except InputError as error:
        yield driver_failed("relay board", str(error))
        return
    with _deferred_signals() as stopping, closing(board):
        # A dead controller may have left coils on, and our heartbeat would give them their supply back.
        if fault := _switch_off(board, ANSWER_TIME + BOOT_TIME * booting, stopping):
            yield driver_failed("relay board", fault)
            return
        try:
            trial = Trial(board, config.heartbeat, stopping)
            if crossing and isinstance(first, CrossingWiring):
                movements = trial.open_and_close(first, crossing)
            else:
                movements = trial.throw([w for w in wirings if isinstance(w, SwitchWiring)], expected)
        except BoardLost as error:
            fault = str(error)
        except KeyboardInterrupt:
            pass
        finally:
            stuck = _switch_off(board, ANSWER_TIME, lambda: False)
    if fault:
        yield driver_failed("relay board", fault)
    for wiring in wirings if movements else ():
        yield from _judge(wiring, movements, expected)
    if stuck:
        yield failed("outputs", "the board did not confirm that they are off", "cut their supply, then mend the board")
    else:
        yield ok("outputs", "all off")
    if stopping():
        raise KeyboardInterrupt


def _switch_off(board: RelayBoard, seconds: float, stopping: Callable[[], bool]) -> str | None:
    """Why that could not be confirmed, or None."""
    board.write(frozenset())
    began = time.monotonic()

    def confirmed() -> bool:
        return bool((reading := board.read()) and reading.at > began and not board.fault)

    wait_for(lambda: confirmed() or stopping(), seconds)
    return None if confirmed() else board.fault or "the relay board does not answer"


def _judge(wiring: Wiring, movements: list[Movement], expected: float) -> Findings:
    name, wants = wiring.id, [movement.want for movement in movements]
    if is_assumed(wiring):
        text = f"driven {wants[0]}, then {wants[1]}; it has no contacts, so its position is ASSUMED"
        yield warning(name, text, f"see that it lies {wants[1]}; if not, swap drive_normal and drive_reverse")
    elif (yield from _judge_ends(wiring, movements)):
        key = "close_time" if isinstance(wiring, CrossingWiring) else "throw_time"
        for want, _, times in movements:
            if (took := times.get(name)) is None:
                yield warning(name, f"it was {want} already, so that way was not timed", "exercise it again")
            elif took > expected + _LATENCY and want != "open":
                mend = f"find what slows it, or set {key} = {math.ceil(took * 10) / 10:g} in every board's line file"
                yield warning(name, f"{want} in {took:.1f} s, and the line's {key} is only {expected:g} s", mend)
            else:
                yield ok(name, f"{want} in {took:.1f} s; the line's {key} is {expected:g} s")
        say(f"{name} should be {wants[1]} now. Look: with drive and contacts both swapped, it reads the same.")


def _judge_ends(wiring: Wiring, movements: list[Movement]) -> Gate:
    name, wants = wiring.id, [movement.want for movement in movements]
    ends = [shown(wiring, movement.after) for movement in movements]
    if ends == wants[::-1]:
        drive = "drive_normal and drive_reverse" if isinstance(wiring, SwitchWiring) else "the drive's wires"
        mend = f"if it is {wants[1]} now, swap detect_{wants[0]} and detect_{wants[1]}; if not, swap {drive}"
        yield failed(name, f"its contacts are swapped: driven {wants[1]}, it reads {ends[1]}", mend)
    elif ends[0] == ends[1] and ends[0] in wants:
        mend = "check the drive's supply and coil numbers, and that the heartbeat closes the watchdog relay"
        yield failed(name, f"it did not move: driven both ways, it reads {ends[0]}", mend)
    else:
        for (want, made, _), end in zip(movements, ends, strict=True):
            if end != want:
                contacts = judge_contacts(wiring, made)
                yield failed(name, f"driven {want}, {contacts.text}", f"look for an obstruction; {contacts.mend}")
    return ends == wants
