"""The `branchline` command, the simulated world and live runs. Only the names in `__all__` are public."""

from bench.results import RunResult
from bench.runs import run_scenario

__all__ = ["RunResult", "run_scenario"]
