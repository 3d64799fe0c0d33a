"""`branchline-ato`: its files, and the real processes over loopback TCP."""

import json
import os
import re
import select
import socket
import stat
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path
from random import Random

import pytest
import tomli_w
from click.testing import CliRunner

from bench.ato.files import key_table, link_table, write_configs
from bench.ato.plans import plan_ato
from centre.ato.cli import main
from centre.ato.config import load_config
from hw.ato_tcp import TcpStreams
from onboard.ato.cycle import Progress
from onboard.ato.link import TracksideLink
from onboard.ato.link_plan import LinkSettings, link_plan
from railway.ato.peers import UNIT_PORT
from railway.ato.stream import Connect, Drained, Opened, Send
from railway.files import InputError, read_toml
from railway.timetable import Call, Service
from tests import kit
from tests.ato_wire_kit import TWO, small_line

ROOT = Path(__file__).parents[2]
SUBNET = f"127.{100 + os.getpid() % 100}"
SERVICE = Service("T1", "Alder", (Call("Cedar"),), dwell=20)
TIMETABLE = {"format": 1, "train": [{"id": "T1", "start": "Alder", "calls": ["Cedar"]}]}


def site(folder, **options):
    folder.mkdir(exist_ok=True)
    (folder / "line.toml").write_text(tomli_w.dumps(kit.LINE))
    (folder / "timetable.toml").write_text(tomli_w.dumps(TIMETABLE))
    plans = plan_ato(small_line(), [SERVICE], Random(1), TWO, subnet=SUBNET, **options)
    return plans, write_configs(plans, folder, "line.toml", "timetable.toml")


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_written_files_give_the_plans_back(tmp_path):
    plans, paths = site(tmp_path, mode="profiles", bulk_at=3600)
    assert (load_config(paths["ctc"]).plan, load_config(paths["East"]).plan) == (plans.ctc, plans.units["East"])
    train = plans.trains["T1"]
    (path := tmp_path / "train.toml").write_text(tomli_w.dumps(link_table(train)))
    document, keys = read_toml(path), {peer: bytes.fromhex(key) for peer, key in key_table(train.units).items()}
    assert link_plan(document, (), document.convert(LinkSettings), "T1", small_line(), keys) == train
    with pytest.raises(InputError, match='no key for "West"'):
        link_plan(document, (), document.convert(LinkSettings), "T1", small_line(), {})


def test_the_manual_s_examples_are_valid(tmp_path):
    site(tmp_path)
    ctc, unit = re.findall(r"```toml\n(format = 1\nline.*?)```", (ROOT / "docs/ato-setup.md").read_text(), re.DOTALL)
    for node, text, peers in (("ctc", ctc, ["ATO1"]), ("ATO1", unit, ["ctc", "T1"])):
        keys = {"format": 1, "node": node, "keys": {peer: Random(peer).randbytes(32).hex() for peer in peers}}
        (tmp_path / "keys.toml").write_text(tomli_w.dumps(keys))
        (tmp_path / "ato.toml").write_text(text)
        result = run(tmp_path / "ato.toml", "--check")
        assert (result.exit_code, "area of ATO1: west" in result.output) == (0, True), result.output
        assert ('no key for the link to "ATO2"' in result.output) == (node == "ctc")


@pytest.mark.parametrize(
    ("node", "change", "cause"),
    [
        ("ctc", lambda file: file.pop("ctc"), "either a [ctc] or a [trackside]"),
        ("ctc", lambda file: file.pop("areas"), "`areas` is missing"),
        ("ctc", lambda file: file.update(areas=["West", "Eats"]), 'did you mean "East"'),
        ("ctc", lambda file: file.update(areas=3), "expected the units in order"),
        ("ctc", lambda file: file["ctc"]["trains"][0].update(id=2), "another node has this ATO id"),
        ("ctc", lambda file: file["ctc"]["units"][1].update(id=2), '"West" has this ATO id too'),
        ("ctc", lambda file: file["ctc"]["units"].pop(), 'a key for "East", which is no unit'),
        ("West", lambda file: file.pop("keys"), "needs a key for each train"),
        ("West", lambda file: file["areas"]["East"].pop(), 'no area has "east"'),
        ("West", lambda file: file["trackside"].update(mode="bulk"), "'bulk' is not known"),
        ("West", lambda file: file["trackside"].update(bulk_at="03:00"), "it needs `mode"),
        ("West", lambda file: file["trackside"].update(mode="timetable", bulk_at="3h"), "3h is not a time"),
        ("West", lambda file: file["trackside"]["trains"][0].update(name="T2"), 'no key for "T2"'),
        ("West", lambda file: file["trackside"]["trains"][0].update(address="t1.local"), "not an IPv4 address"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, node, change, cause):
    path = site(tmp_path)[1][node]
    change(file := tomllib.loads(path.read_text()))
    path.write_text(tomli_w.dumps(file))
    result = run(path, "--check")
    assert (result.exit_code, cause in result.output, str(path) in result.output) == (2, True, True), result.output


def test_an_order_needs_a_running_ctc(tmp_path):
    for node, cause in (("ctc", "the CTC is not running"), ("West", "this is a trackside unit")):
        result = run(site(tmp_path)[1][node], "--stop", "all")
        assert (result.exit_code, cause in result.output) == (2, True)


@pytest.mark.verifies("AT-6")
def test_the_kernel_takes_little_for_a_peer_that_does_not_read():
    with socket.socket() as server, closing(TcpStreams("127.0.0.1")) as streams:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        server.bind(("127.0.0.1", 0))
        server.listen()
        streams.apply([Connect(1, *server.getsockname())])
        sent = 0
        while sent < 100_000 and select.select([streams], [], [], 0.5)[0]:
            if any(isinstance(each, Opened | Drained) for each in streams.poll()):
                streams.apply([Send(1, bytes(500))])
                sent += 500
        assert 500 <= sent <= 8000


class Live(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.plans, self.paths = site(folder, mode="timetable")
        self.folder, self.programs, self.progress = folder, {}, Progress()
        self.link = TracksideLink(self.plans.trains["T1"], os.urandom(32))
        self.streams = self.enter_context(closing(TcpStreams(self.plans.addresses["T1"])))

    def launch(self, node, *arguments, **options):
        program = subprocess.Popen(
            [sys.executable, "-m", "centre.ato.cli", self.paths[node], *arguments], cwd=ROOT, **options
        )
        self.enter_context(program)
        self.callback(program.kill)
        return program

    def start(self, node, **options):
        with (self.folder / f"{node}.log").open("a") as log:
            self.programs[node] = self.launch(node, "--json", stdout=log, **options)

    def command(self, *arguments):
        program = self.launch("ctc", *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.until(lambda: program.poll() is not None)
        return program.returncode, program.stdout.read()

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, [path.read_text() for path in self.folder.glob("*.log")]
            select.select([self.streams], [], [], 0.05)
            self.streams.apply(self.link.step(time.monotonic(), self.streams.poll(), self.progress, []))

    def logged(self, node, text):
        return (self.folder / f"{node}.log").read_text().count(text)


@pytest.mark.live
@pytest.mark.verifies("AT-2", "AT-3", "AT-4", "AT-5", "AT-6")
@pytest.mark.long
def test_the_real_processes(tmp_path):
    with Live(tmp_path / ("deep" * 30)) as live, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        link, addresses = live.link, live.plans.addresses
        systemd.bind(f"\0ato-test-{os.getpid()}")
        systemd.settimeout(60)
        live.start("ctc", env=os.environ | {"NOTIFY_SOCKET": f"@ato-test-{os.getpid()}"})
        live.start("West")
        live.start("East")
        assert systemd.recv(99).startswith(b"READY=1")
        assert stat.S_IMODE(next(live.folder.glob("*/*.socket")).stat().st_mode) == 0o600
        live.until(lambda: link.orders.journey and link.commander == "West" and live.logged("East", "ato_bulk"))
        assert live.command("--set-clock", "10:00")[0] == 0
        live.until(lambda: 36000 <= link.orders.clock < 36100)
        assert live.command("--period", "0.5") == (0, "the reporting period is 0.5 s, and confirmed\n")

        with socket.create_connection((addresses["West"], UNIT_PORT), 30, ("127.0.0.1", 0)) as stranger:
            assert stranger.recv(1) == b""
        live.until(lambda: live.logged("West", "the address is not in the table"))

        assert live.command("--stop", "T1", "--reason", "Fels") == (
            0,
            "the emergency stop for T1 is given, and confirmed\n",
        )
        assert link.orders.emergency == "Fels"
        live.programs["ctc"].kill()
        live.programs["ctc"].wait()
        live.start("ctc")
        live.progress = Progress("engaged", small_line().track_numbers["main"], 12.0)
        live.until(lambda: link.commander == "East" and live.logged("ctc", '"up"') >= 4)
        view = json.loads(live.command("--status", "--json")[1])
        assert (view["period"], view["trains"][0]["order"], view["clock"] // 600) == (0.5, "Fels", 60)
        live.until(lambda: "on main at 12 m" in live.command("--status")[1])  # with the train's next report
        assert live.command("--lift", "all")[0] == 0
        live.until(lambda: link.orders.emergency is None)

        live.programs["East"].terminate()
        live.until(lambda: link.commander == "West")
        assert live.programs["East"].wait(30) == 0
