"""The compiled copy of the simulator is the same simulator."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bench.cli import DEMO, main
from benchmarks import compiled

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")


@pytest.mark.long
def test_it_gives_the_same_run_and_the_same_campaign(tmp_path):
    build = [sys.executable, "-m", "benchmarks.compiled", tmp_path / "copy", "--level", "0"]
    subprocess.run(build, cwd=Path(compiled.__file__).parents[1], check=True)
    assert list((tmp_path / "copy/onboard/vital").glob("core.*.so"))

    def launch(*arguments):
        return subprocess.run([tmp_path / "copy/branchline", *arguments], capture_output=True, text=True)

    for command in (["run", str(DEMO)], ["campaign", "--runs", "4", "--jobs", "2"]):
        done = launch(*command, "--out", tmp_path / "fast")
        assert (done.returncode, done.stdout.splitlines()[0]) == (0, "The logic is compiled with mypyc."), done.stderr
        assert CliRunner().invoke(main, [*command, "--out", str(tmp_path / "plain")]).exit_code == 0
    for log in ("events.jsonl", "truth.csv"):
        assert (tmp_path / "fast" / log).read_bytes() == (tmp_path / "plain" / log).read_bytes()
    fast, plain = (json.loads((tmp_path / name / "campaign.json").read_text()) for name in ("fast", "plain"))
    assert fast | {"wall_s": 0} == plain | {"wall_s": 0}
    for refused in (launch("explore"), launch("run", DEMO, "--live")):
        assert (refused.returncode, "in simulated time" in refused.stderr) == (2, True)


def test_it_replaces_no_folder_but_its_own(tmp_path):
    (kept := tmp_path / "notes.txt").write_text("mine")
    result = CliRunner().invoke(compiled.main, [str(tmp_path)])
    assert (result.exit_code, "holds other files" in result.output, kept.read_text()) == (1, True, "mine")
