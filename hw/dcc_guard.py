"""A second process that stops a locomotive when the program that drives it is killed or frozen."""

import contextlib
import os
import select
import subprocess
import sys
import time

import msgspec

from hw.dcc_permit import DccPermit
from hw.settings.dcc import DccVehicleSettings
from railway.signals import CYCLE, PERMIT_TIMEOUT

_CONNECT = 5.0
_EXIT = 2.0


class Guard:
    """Start it once the station is up, and move nothing before it is `ready`."""

    def __init__(self, settings: DccVehicleSettings) -> None:
        self._ready = False
        listen, self._beats = os.pipe()
        self._answers, answer = os.pipe()
        command = [sys.executable, "-P", "-m", "hw.dcc_guard", msgspec.json.encode(settings).decode()]
        # A session of its own, or Ctrl-Z would freeze it with us.
        self._process = subprocess.Popen(command, stdin=listen, stdout=answer, start_new_session=True)
        os.close(listen)
        os.close(answer)
        os.set_blocking(self._beats, False)
        os.set_blocking(self._answers, False)

    @property
    def ready(self) -> bool:
        with contextlib.suppress(BlockingIOError):
            self._ready = self._ready or bool(os.read(self._answers, 1))
        return self._ready

    @property
    def fault(self) -> str | None:
        return None if self._process.poll() is None else "the guard process has ended"

    def beat(self) -> None:
        with contextlib.suppress(BrokenPipeError, BlockingIOError):
            os.write(self._beats, b".")

    def close(self) -> None:
        os.close(self._beats)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT)
        self._process.kill()
        self._process.wait()
        os.close(self._answers)


def _watch(permit: DccPermit) -> str | None:
    """Until the other end of standard input closes, or we lose the means to stop the locomotive."""
    deadline = time.monotonic() + _CONNECT
    permit.renew()
    while permit.fault and time.monotonic() < deadline:
        time.sleep(CYCLE)
    if not permit.fault:
        os.write(1, b".")
    beating = False
    while not (fault := permit.fault):
        if select.select([0], [], [], PERMIT_TIMEOUT)[0]:
            if not os.read(0, 4096):
                break
            beating = True
            permit.renew()
        elif beating:
            permit.withdraw()
    return fault


if __name__ == "__main__":
    with contextlib.closing(DccPermit(msgspec.json.decode(sys.argv[1], type=DccVehicleSettings))) as own:
        sys.exit(_watch(own))
