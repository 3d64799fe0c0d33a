"""A board's program, started, struck and cleaned up by the bench."""

import asyncio
import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from bench.world.script import Fault
from railway.events import Event, alarm

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_STOP_TIME = 3.0
_RESTART_PAUSE = 1.0  # after an exit that no fault of ours caused
_SIGNALS = {"channel_crash": signal.SIGKILL, "channel_freeze": signal.SIGSTOP, "channel_diverge": signal.SIGUSR1}
_ATO_SIGNALS = {"ato_crash": signal.SIGKILL, "ato_freeze": signal.SIGSTOP}
_MODULES = {"dmi": "onboard.dmi", "ato": "centre.ato"}

_prctl = ctypes.CDLL(None).prctl


def adopt_orphans(adopt: bool) -> None:
    """Channels outlive a killed parent for a moment. As their next of kin we can wait until they are really gone."""
    _prctl(_PR_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0)


def command_for(package: str, config: Path, traced: bool = True) -> list[str]:
    script = Path(sysconfig.get_path("scripts")) / f"branchline-{package}"
    module, options = _MODULES.get(package, package), ["--trace"] if traced and package not in _MODULES else []
    program = [str(script)] if script.exists() else ["-m", f"{module}.cli"]
    return [sys.executable, "-P", *program, str(config), "--json", *options]


class Program:
    """It is started again whenever it is down and no fault holds it so, as a service manager would."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        report: Callable[[float, Event], None],
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self.pids: dict[str, int] = {}  # "io", and for a train "A", "B" and any "ato", once it has started
        self.on_started: Callable[[Event], None] = lambda event: None
        self._command, self._environment = command, {**os.environ, **(environment or {})}
        self._report = report
        self._loop = asyncio.get_running_loop()
        self._process: subprocess.Popen[bytes] | None = None
        self._partial: dict[int, bytes] = {}
        self._faults: list[Fault] = []
        self._unstruck: list[Fault] = []
        self._ato_faults: list[Fault] = []  # these do not hold the program down
        self._not_before = 0.0

    @property
    def running(self) -> bool:
        return self._process is not None

    def start(self) -> None:
        # Its own session keeps Ctrl-C for us; the death signal covers our being killed outright.
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
            preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0),
        )
        for pipe, take in ((self._process.stdout, self._take_event), (self._process.stderr, self._take_complaint)):
            assert pipe is not None
            os.set_blocking(pipe.fileno(), False)
            self._partial[pipe.fileno()] = b""
            self._loop.add_reader(pipe.fileno(), self._read, pipe.fileno(), take)

    def fault(self, fault: Fault, begins: bool) -> None:
        if fault.kind in _ATO_SIGNALS:
            self._ato_fault(fault, begins)
            return
        if begins:
            self._faults.append(fault)
            if fault.kind == "restart":
                self._signal_all()
            else:
                self._unstruck.append(fault)
                self._strike()
            return
        self._faults.remove(fault)
        self._unstruck = [other for other in self._unstruck if other is not fault]
        if fault.kind == "channel_freeze" and fault not in self._faults:
            self._signal(fault.channel, signal.SIGCONT)

    def tend(self, restart: bool) -> None:
        if self._process is not None and self._has_exited(self._process.pid):
            self._not_before = 0.0 if self._faults else time.monotonic() + _RESTART_PAUSE
            self.kill()
        if restart and self._process is None and not self._faults and time.monotonic() >= self._not_before:
            self.start()

    def stop(self) -> None:
        """Ask first, so that the program can leave its devices safe."""
        if self._process is not None:
            os.killpg(self._process.pid, signal.SIGCONT)
            os.kill(self._process.pid, signal.SIGTERM)
            deadline = time.monotonic() + _STOP_TIME
            while not self._has_exited(self._process.pid) and time.monotonic() < deadline:
                time.sleep(0.02)
        self.kill()

    def kill(self) -> None:
        """End the program and all that it started, and wait until they are gone."""
        self._signal_all()
        if (process := self._process) is None:
            return
        process.wait()
        with contextlib.suppress(ChildProcessError):
            while True:
                os.waitpid(-process.pid, 0)
        for pipe, take in ((process.stdout, self._take_event), (process.stderr, self._take_complaint)):
            assert pipe is not None
            self._read(pipe.fileno(), take)
            self._loop.remove_reader(pipe.fileno())
            pipe.close()
        self._process, self.pids = None, {}

    @staticmethod
    def _has_exited(pid: int) -> bool:
        # Left unreaped, its number still names its group and can belong to nobody else.
        return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None

    def _signal_all(self) -> None:
        if self._process is not None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def _signal(self, part: str, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            if part in self.pids and os.getpgid(self.pids[part]) == self.pids["io"]:
                os.kill(self.pids[part], number)

    def _strike(self) -> None:
        while self.pids and self._unstruck:
            fault = self._unstruck.pop(0)
            self._signal(fault.channel, _SIGNALS[fault.kind])

    def _ato_fault(self, fault: Fault, begins: bool) -> None:
        if begins:
            self._ato_faults.append(fault)
        else:
            self._ato_faults.remove(fault)
        if not self._ato_faults:
            self._signal("ato", signal.SIGCONT)
        self._strike_ato()

    def _strike_ato(self) -> None:
        """While a fault lasts, it strikes each new process too."""
        for fault in self._ato_faults:
            self._signal("ato", _ATO_SIGNALS[fault.kind])

    def _read(self, number: int, take: Callable[[bytes], None]) -> None:
        try:
            data = os.read(number, 2**16)
        except BlockingIOError:
            return
        if not data:
            self._loop.remove_reader(number)
        *lines, self._partial[number] = (self._partial[number] + data).split(b"\n")
        for line in lines:
            take(line)

    def _take_event(self, line: bytes) -> None:
        event = json.loads(line)
        if event["event"] == "ato_started" and self.pids:
            self.pids["ato"] = event["pid"]
            self._strike_ato()
        if event["event"] != "started":
            self._report(event.pop("at"), event)
        elif self._process is not None:
            channels = {key[-1].upper(): pid for key, pid in event.items() if key.startswith("channel_")}
            self.pids |= {"io": self._process.pid, **channels}
            self.on_started(event)
            self._strike()

    def _take_complaint(self, line: bytes) -> None:
        self._report(time.monotonic(), alarm(self.name, line.decode(errors="replace")))
