import asyncio
import inspect
import itertools
import subprocess
import sys
import time
from pathlib import Path

import pytest

DEADLINE = 10


class Rig:
    """Runs the emulations' loop only while a test waits, so between waits the bench is stalled."""

    def __init__(self):
        self.loop = asyncio.new_event_loop()
        self.errors = []
        self.loop.set_exception_handler(lambda loop, context: self.errors.append(context))
        self.devices, self.drivers, self.children = [], [], []

    def device(self, make, *args):
        async def build():
            made = make(*args)
            return await made if inspect.isawaitable(made) else made

        self.devices.append(self.loop.run_until_complete(build()))
        return self.devices[-1]

    def driver(self, driver):
        self.drivers.append(driver)
        return driver

    def child(self, code, *args):
        command = [sys.executable, "-c", code, *map(str, args)]
        self.children.append(subprocess.Popen(command, cwd=Path(__file__).parents[2]))
        return self.children[-1]

    def run(self, seconds, each=lambda: None):
        """`each` is called at least once, even if a stall uses up the time."""
        end, turns = time.monotonic() + seconds, itertools.count()
        self.until(lambda: next(turns) > 0 and time.monotonic() > end, each)

    def until(self, condition, each=lambda: None):
        end = time.monotonic() + DEADLINE
        while not (result := condition()):
            assert time.monotonic() < end, "the condition never came true"
            each()
            self.loop.run_until_complete(asyncio.sleep(0.01))
        return result

    def close_served(self, *drivers):
        """Close drivers while their devices keep answering."""
        for closing in [self.loop.run_in_executor(None, driver.close) for driver in drivers]:
            self.loop.run_until_complete(closing)


@pytest.fixture
def rig():
    rig = Rig()
    yield rig
    for child in rig.children:
        child.kill()
        child.wait()
    rig.close_served(*rig.drivers)
    for device in rig.devices:
        device.close()
    rig.loop.run_until_complete(rig.loop.shutdown_default_executor())
    rig.loop.close()
    assert rig.errors == []
