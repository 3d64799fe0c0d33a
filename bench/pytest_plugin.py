"""Makes pytest collect every `*.scenario.toml` as a test. It is active wherever Branchline is installed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from bench.runs import run_scenario
from railway.files import InputError
from railway.narration import describe

_ENDING = ".scenario.toml"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("branchline")
    group.addoption("--branchline-live", action="store_true", help="run scenarios live, on their rigs")
    group.addoption("--branchline-out", type=Path, metavar="DIR", help="write each scenario's logs under DIR")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    return _ScenarioFile.from_parent(parent, path=file_path) if file_path.name.endswith(_ENDING) else None


class _ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield _Run.from_parent(self, name="live" if self.config.getoption("branchline_live") else "simulated")


class _Run(pytest.Item):
    def runtest(self) -> None:
        out = self.config.getoption("branchline_out")
        folder = out and out / self.nodeid.partition(_ENDING)[0].replace("..", "_")
        try:
            result = run_scenario(self.path, out=folder, live=self.name == "live")
        except InputError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        brakes = result.select("emergency_brake")
        self.user_properties += [("simulated_s", result.simulated_s), ("emergency_brakes", len(brakes))]
        if not result.ok:
            events = [f"{event['t']} s: {describe(event)}" for event in result.select("violation") + brakes]
            pytest.fail("\n".join([*(f"not met: {text}" for text in result.unmet), *events]), pytrace=False)

    def reportinfo(self) -> tuple[Any, int | None, str]:
        return self.path, 0, f"{self.path.name} ({self.name})"
