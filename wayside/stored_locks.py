"""The locks on disk: reading them at start-up, and a person's freeing of one that a train has abandoned."""

import json
import os
import time
from contextlib import closing
from datetime import UTC, datetime

from hw.board import open_store, read_state, store_now
from railway.files import InputError
from railway.messages import SILENCE_LIMIT
from wayside.config import WaysideConfig
from wayside.logic.locks import Lock, decode_locks, encode_locks

_ACTION_FORMAT = 1


def read_locks(config: WaysideConfig) -> list[Lock]:
    mend = "make sure that no train is near, then move the file away"
    return read_state(config.state_file, decode_locks, mend) or []


def locks_to_restore(config: WaysideConfig) -> list[Lock]:
    line, locks = config.board.line, read_locks(config)
    wired = {wiring.id for wiring in config.plan.wirings}
    for lock in locks:
        switch = line.switches.get(lock.object)
        fits = lock.want == "closed" if switch is None else lock.want != "closed" and switch.unit == lock.object
        if lock.object not in wired or not fits:
            cause = f'"{lock.train}" holds "{lock.object}", which the line no longer gives to this controller'
            raise InputError(f"{config.state_file}: {cause}; free it with --free")
    return locks


def free_lock(config: WaysideConfig, name: str, train: str, person: str) -> None:
    """Holding the state file shows that the controller is stopped, and keeps it so."""
    with closing(open_store(config.state_file)) as store:
        locks = read_locks(config)
        switch = config.board.line.switches.get(name)
        names = {name, switch.unit if switch else name}
        kept = [lock for lock in locks if not (lock.object in names and lock.train == train)]
        if len(kept) == len(locks):
            raise InputError(f'{config.state_file}: "{train}" holds no lock on "{name}"; --locks lists them')
        # If the train is alive after all, this makes sure that its proof has run out and it is braking.
        time.sleep(SILENCE_LIMIT + 0.5)
        _record_action(config, {"action": "free", "object": name, "train": train, "by": person})
        store_now(store, config.state_file, encode_locks(kept))


def _record_action(config: WaysideConfig, action: dict[str, str]) -> None:
    path = config.board.state / "actions.jsonl"
    entry = {"format": _ACTION_FORMAT, "time": datetime.now(UTC).isoformat(timespec="seconds"), **action}
    try:
        with path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot record the action, so the lock stays: {error.strerror}") from None
