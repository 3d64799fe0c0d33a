"""Seeds in, verdicts out, on as many cores as are asked for."""

import signal
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from bench.campaign.cases import Case, draw_case
from bench.campaign.shrink import shrink
from bench.campaign.verdict import Verdict, judge


class Run(NamedTuple):
    seed: int
    verdict: Verdict
    case: Case | None  # if it failed, or left a train stranded


def run_seeds(line: Path | None, seeds: Iterable[int], jobs: int = 1, shrinking: bool = True) -> Iterator[Run]:
    """In the order of the seeds, so that the result does not depend on `jobs`. With no `line`, each draws its own."""
    work = partial(_run, line, shrinking)
    if jobs == 1:
        yield from map(work, seeds)
        return
    # Ctrl-C is for the parent, which ends the workers and reports what is done.
    # A fork would inherit the caller's handler for SIGTERM, and might then never end.
    with get_context("spawn").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(work, seeds)


def _run(line: Path | None, shrinking: bool, seed: int) -> Run:
    with tempfile.TemporaryDirectory(prefix="branchline-") as scratch:
        case, scenario = draw_case(seed, line, Path(scratch))
        verdict = judge(scenario)
        if verdict.failure and shrinking:
            case, verdict.failure = shrink(case, verdict.failure, Path(scratch))
    return Run(seed, verdict, case if verdict.ending in ("failed", "stranded") else None)
