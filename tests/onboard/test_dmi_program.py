"""`branchline-dmi` and the train's end, over pseudo-terminals."""

import asyncio
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import aiohttp
import pytest
from click.testing import CliRunner

from onboard.dmi.cli import main
from railway.signals import Button
from tests.dmi_kit import Cycling, Program, Wire, wait_for

pytestmark = pytest.mark.verifies("ON-15")
GOOD = 'format = 1\n[serial]\nport = "/dev/ttyUSB1"\n'


def as_page(address, done, press=None):
    """Behave as the page does until `done(picture)`, pressing a button once on the way."""

    async def watch(press):
        async with (
            asyncio.timeout(30),
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{address}stream") as ws,
        ):
            while not done(picture := await ws.receive_json()):
                await ws.send_json({"type": "drawn", "stamp": picture["stamp"]})
                if press and picture["stamp"]:
                    await ws.send_json({"type": "act", "stamp": picture["stamp"], "what": press})
                    press = None
            return picture

    return asyncio.run(watch(press))


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        (GOOD, 0, "a valid configuration for a display on /dev/ttyUSB1"),
        (GOOD + "baud = 9600\n", 2, ":4: serial, baud: expected a whole number >= 38400"),
        (GOOD + '[page]\nlanguage = "de"\n', 2, "choose from en, ko"),
        (GOOD + "[page]\nthrotle = true\n", 2, 'did you mean "throttle"'),
        (GOOD.replace("= 1", "= 2"), 2, "not a format that this version reads"),
        ('format = 1\n[onboard]\nid = "T1"\n', 2, "not a display's configuration"),
    ],
)
def test_check(tmp_path, text, status, said):
    (path := tmp_path / "display.toml").write_text(text)
    result = CliRunner().invoke(main, [str(path), "--check"])
    assert result.exit_code == status
    assert said in result.output


@pytest.mark.live
def test_a_page_port_that_is_taken_is_an_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        text = f'format = 1\n[serial]\nport = "{tmp_path}/none"\n[page]\nport = {taken.getsockname()[1]}\n'
        (path := tmp_path / "display.toml").write_text(text)
        done = subprocess.run(
            [sys.executable, "-m", "onboard.dmi.cli", path], capture_output=True, text=True, timeout=60
        )
    assert done.returncode == 2
    assert "page, port: cannot listen" in done.stderr


def test_the_trains_end_needs_no_web_server():
    code = "import sys, onboard.dmi.link; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.live
@pytest.mark.parametrize("echo", [False, True])
def test_a_display_is_found_pressed_unplugged_and_found_again(tmp_path, echo):
    with closing(Wire(tmp_path, echo)) as wire, closing(Cycling(wire.train, lost_after=1)) as train:
        link = train.link
        wait_for(lambda: ("echoes, but no display" if echo else "no answer") in link.fault)
        assert link.holds_train
        with closing(Program(tmp_path, wire.display)) as program:
            wait_for(lambda: "no page" in link.fault)
            as_page(program.address, lambda _: train.pressed and not link.holds_train, press="start")
            wire.close()
            as_page(program.address, lambda picture: "is not there" in (picture["fault"] or ""))
            wait_for(lambda: "is not there" in (link.fault or ""))
            wire.plug()
            as_page(program.address, lambda _: link.fault is None)
    assert train.pressed == [Button.START]


@pytest.mark.live
def test_a_port_has_one_user_and_a_bench_need_not_brake(tmp_path):
    with closing(Wire(tmp_path, echo=True)) as wire, closing(Cycling(wire.train)) as first:
        wait_for(lambda: "echoes" in first.link.fault)
        with closing(Cycling(wire.train, when_lost="alarm")) as second:
            wait_for(lambda: "is in use" in second.link.fault)
            assert not second.link.holds_train


@pytest.mark.live
def test_polls_that_waited_for_a_frozen_program_are_dropped_and_a_failed_controller_says_why(tmp_path):
    with closing(Wire(tmp_path)) as wire, closing(Program(tmp_path, wire.display)) as program:
        with closing(Cycling(wire.train)) as train:
            as_page(program.address, lambda picture: picture["cab"] and "track" in picture["cab"])
            program.process.send_signal(signal.SIGSTOP)
            time.sleep(0.3)
            train.stalled = True
            time.sleep(0.7)
            program.process.send_signal(signal.SIGCONT)
            assert as_page(program.address, lambda _: True)["cab"] is None
            # The last word is sent once, so it must not arrive while the old polls are being dropped.
            train.stalled = False
            as_page(program.address, lambda picture: picture["cab"])
            train.stalled = True
            time.sleep(0.2)
            train.link.fail([{"event": "emergency_brake", "reason": "channel_fault", "text": "channel B has died"}])
        message = as_page(program.address, lambda picture: picture["messages"])["messages"][0]
    assert (message["code"], message["text"]) == ("channel_fault", "channel B has died")


@pytest.mark.live
def test_the_program_tells_systemd_keeps_other_sites_out_and_stops_on_a_signal(tmp_path):
    async def visit(address):
        async with aiohttp.ClientSession() as session:
            async with session.get(address) as response:
                assert "default-src 'none'" in response.headers["Content-Security-Policy"]
            async with session.get(address, headers={"Host": "other.example"}) as response:
                assert response.status == 421
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await session.ws_connect(f"{address}stream", origin="http://other.example")
            for wrong in ("{", '{"type":"act","stamp":[1,1],"what":"go"}', '{"type":"lever","stamp":[1,1],"lever":1}'):
                async with session.ws_connect(f"{address}stream") as ws:
                    await ws.receive_json()
                    await ws.send_str(wrong)
                    assert (await ws.receive(timeout=30)).data == aiohttp.WSCloseCode.UNSUPPORTED_DATA

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := f"\0branchline-dmi-{time.time_ns()}")
        systemd.settimeout(30)
        with closing(Program(tmp_path, tmp_path / "none", env={"NOTIFY_SOCKET": "@" + name[1:]})) as program:
            assert program.address.startswith("http://127.0.0.1:")
            assert systemd.recv(99).startswith(b"READY=1")
            asyncio.run(visit(program.address))
            program.process.terminate()
            assert program.process.wait(30) == 0
