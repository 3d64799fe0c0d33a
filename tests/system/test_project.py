"""What users get: the wheel, the public names, the exit statuses, and docs that match the code."""

import inspect
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

import bench
import centre
import railway
from bench.cli import main
from onboard.vital.modes import TRANSITIONS
from tests.kit import fault, write_scenario

ROOT = Path(__file__).parents[2]


@pytest.mark.long
def test_the_wheel_runs_the_demo_s_scenario_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    packages = ("bench", "centre", "hw", "onboard", "safelink")
    data = [path for name in packages for path in (ROOT / name).rglob("*.*") if path.suffix not in (".py", ".pyc")]
    assert len(data) > 20  # pages, styles, the CAN database, the dissector
    assert [path for path in data if not (tmp_path / "site" / path.relative_to(ROOT)).exists()] == []
    program = "import bench, bench.cli as c; print(c.DEMO, bench.run_scenario(c.DEMO).ok)"
    told = subprocess.run([sys.executable, "-c", program], cwd=tmp_path / "site", capture_output=True, text=True)
    assert told.stdout.split() == [str(tmp_path / "site/bench/demo/demo.toml"), "True"]


def test_the_public_names():
    assert (bench.__all__, railway.__all__) == (["RunResult", "run_scenario"], ["InputError"])
    assert centre.__all__ == []
    assert list(inspect.signature(bench.run_scenario).parameters) == ["path", "out", "live", "seed", "one_channel"]


@pytest.mark.parametrize(("count", "status", "last"), [(1, 0, "OK"), (0, 1, "FAILED")])
def test_a_brake_is_no_failure_and_an_unmet_expectation_is(tmp_path, count, status, last):
    top = {"duration": 10, "expect": [{"event": "emergency_brake", "count": count}]}
    path = write_scenario(tmp_path, fault("stop_button", "[red]T", when={"time": 3}), id="[red]T", top=top)
    result = CliRunner().invoke(main, ["run", str(path)])
    assert (result.exit_code, result.output.split()[-1]) == (status, last)
    assert "[red]T: EMERGENCY BRAKE (stop_button)" in result.output


@pytest.mark.parametrize(("expect", "status", "word"), [([], 0, "STUCK"), ([{"event": "arrived"}], 1, "FAILED")])
def test_a_stuck_train_is_no_failure_and_no_plain_ok(tmp_path, expect, status, word):
    path = write_scenario(tmp_path, fault("stop_button", when={"time": 1}), top={"duration": 70, "expect": expect})
    result = CliRunner().invoke(main, ["run", str(path), "--one-channel", "--out", str(tmp_path / "out")])
    assert (result.exit_code, result.output.splitlines()[-1].partition(":")[0]) == (status, word)
    assert f": {word}</title>" in (tmp_path / "out/report.html").read_text()


def test_a_violation_fails_the_run(tmp_path):
    path = write_scenario(tmp_path, others=[{"id": "T2", "start": "Alder", "calls": ["Cedar"]}], top={"duration": 1})
    result = CliRunner().invoke(main, ["run", str(path)])
    assert result.exit_code == 1
    assert "VIOLATION, hazard A" in result.output


def test_the_manual_s_table_of_modes_is_the_machine_s():
    def name(mode):
        return mode.name.lower().replace("_", " ")

    rows = []
    for trigger, sources, to, needs in TRANSITIONS:
        origins = ", ".join(map(name, sources)) if len(sources) < 7 else "any"
        rows.append(f"| {trigger} | {origins} | {name(to)} | {', '.join(needs)} |")
    assert "\n".join(rows).replace("_", " ") in (ROOT / "docs/onboard.md").read_text()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_the_manual_s_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
