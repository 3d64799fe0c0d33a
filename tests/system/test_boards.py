"""The two board commands and their state folders, from the example configurations."""

import json
import secrets
import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
from click.testing import CliRunner

import onboard.cli
import onboard.config
import wayside.cli
import wayside.config
from hw.store import RecordStore
from onboard.stored_place import boot_from_disk
from onboard.vital.memory import Record, fingerprint
from railway import InputError
from wayside.logic.locks import Lock, encode_locks
from wayside.stored_locks import locks_to_restore, read_locks

EXAMPLES = Path(__file__).parents[2] / "firmware_cfg"


@pytest.fixture
def boards(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    files = {kind: tomllib.loads((tmp_path / f"{kind}.toml").read_text()) for kind in ("onboard", "wayside")}
    key, names = secrets.token_hex(32), [files[kind][kind]["id"] for kind in files]
    for (kind, file), name, peer in zip(files.items(), names, names[::-1], strict=True):
        path = tmp_path / f"{kind}.toml"
        path.write_text(path.read_text().replace(f'"{file["state"]}"', f'"{kind}.state"'))
        (tmp_path / file["keys"]).write_text(f'format = 1\nnode = "{name}"\n[keys]\n"{peer}" = "{key}"\n')
    return onboard.config.load_config(tmp_path / "onboard.toml"), wayside.config.load_config(tmp_path / "wayside.toml")


def store(config, data):
    with closing(RecordStore(config.state_file)) as file:
        file.save(1, data)


def free(config, *arguments):
    return CliRunner().invoke(wayside.cli.main, [str(config.path), *arguments])


@pytest.mark.verifies("WS-5")
def test_a_person_frees_one_lock_and_that_is_recorded(boards, monkeypatch):
    monkeypatch.setattr("wayside.stored_locks.SILENCE_LIMIT", 0)
    config = boards[1]
    name = next(iter(config.board.line.crossings))
    store(config, encode_locks([Lock(name, "Gone", 1, "closed"), Lock(name, "Here", 2, "closed")]))
    assert f"{name} is held closed for Gone" in free(config, "--locks").output
    assert free(config, "--free", name, "Gone").exit_code == 2
    assert "holds no lock" in free(config, "--free", name, "Other", "--by", "duty operator").output
    with closing(RecordStore(config.state_file)):
        assert "running already" in free(config, "--free", name, "Gone", "--by", "duty operator").output
    assert len(read_locks(config)) == 2
    assert free(config, "--free", name, "Gone", "--by", "duty operator").exit_code == 0
    assert [lock.train for lock in read_locks(config)] == ["Here"]
    action = json.loads((config.board.state / "actions.jsonl").read_text())
    assert {"object": name, "train": "Gone", "by": "duty operator"}.items() <= action.items()


@pytest.mark.verifies("WS-5")
def test_locks_are_never_dropped_because_they_cannot_be_used(boards):
    config = boards[1]
    store(config, encode_locks([Lock("Removed", "T1", 1, "normal")]))
    with pytest.raises(InputError, match="no longer gives to this controller"):
        locks_to_restore(config)
    config.state_file.write_bytes(b"\0" * 64)
    with pytest.raises(InputError, match="move the file away"):
        locks_to_restore(config)


def record(journey, under_way):
    return msgspec.json.encode(Record(1, journey, 0, 90, 99, under_way, True, False, 0, ("W9",)))


def new_journey(config):
    return CliRunner().invoke(onboard.cli.main, [str(config.path), "--new-journey"]).exit_code


@pytest.mark.parametrize(("same", "under_way"), [(True, True), (True, False), (False, False)])
def test_a_stored_place_is_resumed_on_the_same_journey_until_a_person_says_otherwise(boards, same, under_way):
    config = boards[0]
    store(config, record(fingerprint(config.plan) if same else "other", under_way))
    with closing(RecordStore(config.state_file)):
        assert new_journey(config) == 2
    assert boot_from_disk(config).resume == same
    assert new_journey(config) == 0
    boot = boot_from_disk(config)
    assert (boot.resume, boot.record.controllers) == (False, ("W9",))


@pytest.mark.parametrize(("stored", "owed"), [(b"{}", ("W1",)), (record("other", True), ("W9",))])
def test_a_train_that_may_be_anywhere_does_not_assume_its_start(boards, stored, owed):
    store(boards[0], stored)
    with pytest.raises(InputError, match="--new-journey"):
        boot_from_disk(boards[0])
    assert new_journey(boards[0]) == 0
    assert boot_from_disk(boards[0]).record.controllers == owed
