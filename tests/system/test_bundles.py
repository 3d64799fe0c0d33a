"""Two bundles, installed as on two cards and started on a network of their own. Only the devices are the bench's."""

import os
import re
import secrets
import shutil
import subprocess
import tomllib
from contextlib import ExitStack

import pytest

from bench.live.programs import Program
from bench.live.run import LiveRun
from bench.results import Log
from bench.scenario import load_scenario
from tests.bench.test_provision_kit import (
    HERE,
    blank_card,
    borrowed_wheels,
    config,
    first_boot,
    install,
    provision,
    write_site,
)
from tests.kit import line, write_scenario

pytestmark = pytest.mark.live

SHORT = line(
    west={"length": 130},
    P1={"throw_time": 1.5, "clearance": 15, "controller": "W1"},
    P2={"controller": "W1"},
    X1={"at": 95, "close_time": 2, "controller": "W1"},
    Alder={"at": [10, 50]},
    Birch2={"at": [20, 60]},
)
NIMBLE = {"length": 12, "service_braking": 2, "emergency_braking": 2.5, "brake_delay": 0.3}


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@pytest.fixture
def spaces():
    """A network namespace for each board, joined by a cable that leads nowhere else."""
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    names = {board: f"branchline-{secrets.token_hex(4)}" for board in ("T1", "W1")}
    with ExitStack() as stack:
        try:
            for name in names.values():
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
            ip("-n", names["T1"], "link", "add", "air", "type", "veth", "peer", "name", "air", "netns", names["W1"])
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this machine allows no network namespace with a veth: {error.stderr.decode()}")
        for number, name in enumerate(names.values(), 1):
            ip("-n", name, "address", "add", f"10.0.0.{number}/24", "dev", "air")
            ip("-n", name, "link", "set", "air", "up")
        yield names


class InstalledRun(LiveRun):
    def __init__(self, scenario, log, folder, spaces):
        self.folder, self.spaces, self.boards, self.commands = folder, spaces, [], {}
        super().__init__(scenario, log)

    def launch(self, name, package, config):
        tables = tomllib.loads(config.read_text())
        wanted = ("train", "journey", "reader", "vehicle", "odometry", "relays")
        self.boards.append({"id": name} | {key: tables[key] for key in wanted if key in tables})
        command = self.commands[name] = []  # filled once every board's ports are known
        if len(self.boards) == len(self.spaces):
            self.install()
        return Program(name, command, self._node_event)

    def install(self):
        self.folder.mkdir()
        site = write_site(self.folder, *self.boards, line=SHORT, profile="field", **HERE)
        result = provision(site, "--out", self.folder / "out", "--wheels-from", borrowed_wheels(self.folder / "wheels"))
        assert result.exit_code == 0, result.output
        for name, command in self.commands.items():
            root = blank_card(self.folder / name)
            for done in (install(self.folder / "out" / name, root), first_boot(root)):
                assert done.returncode == 0, done.stderr
            [unit] = root.glob(f"etc/systemd/system/*-{name}.service")
            words = re.search(r"^ExecStart=(.*)", unit.read_text(), re.MULTILINE)[1].split()
            rooted = [f"{root}{word}" if word.startswith("/") else word for word in words]
            command += ["ip", "netns", "exec", self.spaces[name], *rooted, "--json", "--trace"]


@pytest.mark.verifies("LK-1", "ON-11")
@pytest.mark.long
def test_two_bundles_meet_by_broadcast_and_complete_a_journey_with_a_brake_for_a_cut_link(tmp_path, spaces):
    top = {"duration": 120, "rig": {"W1": {"relays": "modbus-rtu"}}}
    scenario = load_scenario(write_scenario(tmp_path, line=SHORT, top=top, acknowledge_after=1, **NIMBLE))
    log = Log(scenario, None, None)
    run = InstalledRun(scenario, log, tmp_path / "site", spaces)
    train = run.world.trains["T1"]

    def silences():
        return [e for e in log.events if e["event"] == "emergency_brake" and e["reason"] == "radio_silence"]

    def script():
        yield lambda: train.speed > 0.5 and run.world.machines["P1"].indicated
        assert not silences()
        ip("-n", spaces["W1"], "link", "set", "air", "down")
        yield lambda: silences() and not train.permitted and not train.speed
        ip("-n", spaces["W1"], "link", "set", "air", "up")
        yield lambda: False

    steps = script()
    waiting = [next(steps)]

    def progress(now):
        if waiting[-1]():
            waiting.append(next(steps))

    result = run.run(progress)
    assert (len(waiting), run.world.finished, result.violations) == (3, True, 0), result.events[-10:]
    assert [event["peer"] for event in silences()] == ["W1"]
    assert config(tmp_path / "site/out", "T1")["radio"] == {"broadcast": "10.0.0.255", "port": 47800}
    assert (tmp_path / "site/W1/var/lib/branchline/W1/locks.state").exists()
