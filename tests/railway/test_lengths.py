import pytest
import tomli_w

from bench.scenario import load_scenario
from railway import InputError
from railway.line_file import load_line
from tests.kit import at, fault, line, write_scenario


def load(tmp_path, **changes):
    (tmp_path / "line.toml").write_text(tomli_w.dumps(line(**changes)))
    return load_line(tmp_path / "line.toml")


@pytest.mark.parametrize("scale", [100, 100.0, "1:100", " 1 / 100 "])
@pytest.mark.parametrize("length", ["1500 cm", "15 m", "15000mm", " 1500.0 CM ", 1500])
def test_a_measured_line_is_the_same_line(tmp_path, scale, length):
    west = {"length": length, "speed": [[0, 60], ["7.5 m", 40]]}
    model = load(tmp_path, scale=scale, west=west, X1={"at": "10 m"}, Alder={"at": ["1 m", "200 cm"]})
    assert model.digest == load(tmp_path, west={"speed": [[0, 60], [750, 40]]}).digest
    assert model.scale == 100


@pytest.mark.parametrize(("length", "metres"), [("120 cm", 104.4), ("12 in", 26.5176), ("1 ft", 26.5176)])
def test_h0(tmp_path, length, metres):
    assert load(tmp_path, scale=87, P1={"clearance": length}).switches["P1"].clearance == metres


def test_a_scenario_takes_the_scale_of_its_line(tmp_path):
    path = write_scenario(tmp_path, fault("stop_button", when=at("5 m")), line=line(scale=87), length="20 cm")
    scenario = load_scenario(path)
    assert (scenario.trains[0].stock.length, scenario.faults[0].place[2]) == (17.4, 435)


def test_a_name_that_looks_like_a_length_stays_a_name(tmp_path):
    assert "5 m" in load(tmp_path, scale=87, Alder={"id": "5 m"}).stops


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"west": {"length": "120 cm"}}, 'track "west", length: "120 cm" is a length on a model.*no `scale`'),
        ({"scale": 87, "west": {"length": "1,200 mm"}}, "decimal point"),
        ({"scale": 87, "west": {"length": "-5 cm"}}, "length: expected a number"),
        ({"scale": 87, "west": {"length": "5 furlongs"}}, "length: expected a number"),
        ({"scale": 87, "west": {"speed": [[0, "60 m"]]}}, "speed.*expected a number"),
        ({"scale": "H0"}, 'scale: give it as "1:87"'),
        ({"scale": 0}, "scale: give it"),
        ({"scale": float("nan")}, "scale: give it"),
        ({"scale": True}, "scale: give it"),
    ],
)
def test_wrong_lengths_and_scales(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **changes)
