import subprocess
import sys
from xml.etree import ElementTree

import pytest

from bench import run_scenario
from bench.scenario import load_scenario
from railway import InputError
from tests.kit import at, fault, line, write_scenario


@pytest.mark.parametrize(
    ("rig", "faults", "message"),
    [
        ({"T2": {}}, [], 'no train or controller is called "T2"'),
        ({"T1": 5}, [], r"\[rig.T1\]: expected a table"),
        ({"T1": {"vehicel": "can"}}, [], r'\[rig.T1\]: vehicel: unknown key; did you mean "vehicle"'),
        ({"T1": {"reader": "rdm630"}}, [], 'did you mean "rdm6300"'),
        ({"T1": {"reader": "olimex-mifare"}}, [], "can never read the line's tag"),
        ({"T1": {"desk_tags": ["X"]}}, [], "there is none"),
        ({"T1": {"real": "vehicle"}}, [], "`real` and `config` go together"),
        ({"WP": {"real": "node", "config": "line.toml"}}, [], "give the node's `address`"),
        ({"WP": {"real": "relays", "config": "line.toml"}}, [], "not a wayside controller's configuration"),
        ({"WP": {"assumed": ["X1"]}}, [], '"WP" has no switch "X1"'),
        ({"WP": {"relays": "r421a08"}}, [], "need 9 terminals"),
        ({"T1": {"vehicle": "dcc-ex"}}, [fault("stop_button")], "needs an emulated vehicle on CAN or GPIO"),
        ({"WP": {"assumed": ["P1"]}}, [fault("detection_lost", "P1")], "no detection to lose"),
    ],
)
def test_a_rig_that_cannot_be_built(tmp_path, rig, faults, message):
    with pytest.raises(InputError, match=message):
        load_scenario(write_scenario(tmp_path, *faults, top={"rig": rig}))


def test_each_tag_s_read_rate_shows_a_weak_one_before_three_fail(tmp_path):
    ring = {"id": "ring", "nodes": ["A", "A"], "length": 400, "speed": 60}
    tags = [{"id": f"TAG{n}", "track": "ring", "at": 20 + 100 * n} for n in range(4)]
    small = {"format": 1, "track": [ring], "stop": [{"id": "Alder", "track": "ring", "at": [50, 150]}], "tag": tags}
    weak = fault("tag_missing", count=1, when=at(300, "ring"))
    result = run_scenario(write_scenario(tmp_path, weak, line=small, calls=["Alder"] * 3, driver="reckless"))
    assert result.tag_rates == {"TAG0": (3, 3), "TAG1": (3, 3), "TAG2": (3, 3), "TAG3": (2, 3)}
    assert result.select("alarm", text="missed tag TAG3; it has been read on 0 of 1 passes")


@pytest.mark.long
def test_a_lab_s_own_pytest_runs_scenarios_and_writes_junit(tmp_path):
    for name, count in (("good", 0), ("bad", 1)):
        top = {"duration": 5, "expect": [{"event": "emergency_brake", "count": count}]}
        write_scenario(tmp_path, line=line(), top=top).rename(tmp_path / f"{name}.scenario.toml")
    (tmp_path / "broken.scenario.toml").write_text("format = 1\n")
    options = ["--junitxml=junit.xml", "--branchline-out=logs"]
    assert subprocess.run([sys.executable, "-m", "pytest", *options], cwd=tmp_path, capture_output=True).returncode == 1
    cases = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    failures = {case.get("classname").split(".")[0]: case.findtext("failure") for case in cases}
    assert failures["good"] is None
    assert "not met: emergency_brake, 1 times (found 0)" in failures["bad"]
    assert "`line` is missing" in failures["broken"]
    assert (tmp_path / "logs/good/summary.json").exists()
