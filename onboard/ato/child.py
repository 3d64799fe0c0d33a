"""One life of the ATO's process, as the input/output process sees it. Nothing but `close` waits for it."""

import contextlib
import os
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from onboard import wire
from onboard.ato.answer import LARGEST

COMMAND = [sys.executable, "-P", "-m", "onboard.ato.process"]
_NICER = 5
_MOST_MESSAGES = 32  # in one cycle
_EXIT_TIME = 1.0


class Child:
    def __init__(self, plan: object) -> None:
        """Raises OSError or RuntimeError if the system has no room for a socket or a thread."""
        self.pid: int | None = None
        self.trouble = "its process has died"
        pickled = pickle.dumps(plan)  # not in the thread, which must share nothing with the cycle
        self._end, theirs = wire.pair()
        self._ending = threading.Event()
        # Starting and reaping a process may wait for the disk, so a thread does both.
        self._keeper = threading.Thread(target=self._keep, args=(pickled, theirs), name="ato", daemon=True)
        self._keeper.start()

    def send(self, data: bytes) -> bool:
        """False if it has stopped reading, or has died."""
        try:
            wire.send(self._end, data)
        except wire.Gone:
            return False
        return True

    def receive(self) -> Iterator[bytes]:
        """What is waiting, up to a bound. An empty message means that it has gone."""
        room = LARGEST
        for _ in range(_MOST_MESSAGES):
            try:
                data = self._end.recv(LARGEST, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            except ConnectionResetError:
                continue  # it left sights unread, and its last words may still be an emergency order
            except OSError:
                data = b""
            yield data
            if not data or (room := room - len(data)) <= 0:
                return

    def end(self) -> None:
        self._ending.set()
        self._end.close()

    def close(self) -> None:
        self.end()
        self._keeper.join(_EXIT_TIME)

    def _keep(self, plan: bytes, theirs: socket.socket) -> None:
        with theirs:
            try:
                process = _spawn(plan, theirs.fileno())
            except OSError as error:
                self.trouble = f"its process cannot be started: {error.strerror or error}"
                return
        _demote(process.pid)
        self.pid = process.pid
        self._ending.wait()
        process.kill()
        process.wait()


def _spawn(plan: bytes, number: int) -> subprocess.Popen[bytes]:
    """The plan goes by a file in memory, which cannot fill as a pipe can."""
    with open(os.memfd_create("ato plan"), "w+b") as given:
        given.write(plan)
        given.seek(0)
        return subprocess.Popen([*COMMAND, str(number)], pass_fds=[number], stdin=given, stdout=subprocess.DEVNULL)


def _demote(pid: int) -> None:
    """It inherits the service's real-time priority, and its shelter from the out-of-memory killer."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICER)
    with contextlib.suppress(OSError):
        Path(f"/proc/{pid}/oom_score_adj").write_text("500")
