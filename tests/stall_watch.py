"""A machine that stalls makes a live train brake, as it must. A test that failed across a stall has shown nothing."""

import os
import threading
import time

_NAP = 0.02
_STALL = 0.15  # a channel is late after 0.2 s


class MachineStalled(Exception):
    """The only failure for which a test is run again."""


class StallWatch:
    """A sleeper on each core, since a virtual machine may lose just one."""

    def __enter__(self):
        self.longest = 0.0
        self._done = threading.Event()
        self._threads = [threading.Thread(target=self._watch, args=(core,)) for core in os.sched_getaffinity(0)]
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, kind, error, trace):
        self._done.set()
        for thread in self._threads:
            thread.join()
        if isinstance(error, Exception) and self.longest > _STALL:
            raise MachineStalled(f"for {self.longest:.2f} s; the test then failed with {error!r:.300}") from error

    def _watch(self, core):
        os.sched_setaffinity(0, {core})
        last = time.monotonic()
        while not self._done.is_set():
            self._done.wait(_NAP)
            now = time.monotonic()
            self.longest, last = max(self.longest, now - last - _NAP), now
