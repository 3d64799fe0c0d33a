from pathlib import Path

import pytest
import yaml

from railway.files import Document, InputError
from railway.stock import RAILCAR, StockSettings, load_stock, resolve_stock

TRAINS = Path(__file__).parents[3] / "shared/data/railtoolkit/trains"
ENGINE = {
    "id": "E",
    "vehicle_type": "traction unit",
    "length": 15,
    "mass": 60,
    "load_limit": 2,
    "mass_traction": 45,
    "speed_limit": 120,
    "rotation_mass": 1.2,
    "base_resistance": 3,
    "rolling_resistance": 1.5,
    "air_resistance": 6,
    "tractive_effort": [[0, 100_000], [36, 80_000], [108, 20_000]],
}
COACH = {"id": "C", "vehicle_type": "passenger", "length": 20, "mass": 30, "load_limit": 5, "rotation_mass": 1.05}
COACH |= {"base_resistance": 2, "rolling_resistance": 0.8, "air_resistance": 4, "speed_limit": 90}
BARE = {"id": "B", "vehicle_type": "passenger", "length": 10, "mass": 15}
WAGON = COACH | {"id": "W", "vehicle_type": "freight"}


@pytest.fixture
def load(tmp_path):
    def load(formation, *vehicles):
        file = {"vehicles": list(vehicles or (ENGINE, COACH, BARE, WAGON))}
        file |= {"trains": [{"formation": list(formation)}]} if formation else {}
        (tmp_path / "train.yaml").write_text(yaml.safe_dump(file))
        return load_stock(tmp_path / "train.yaml")

    return load


@pytest.mark.skipif(not TRAINS.is_dir(), reason="the railtoolkit trains are not in ../shared beside the checkout")
@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("local", (88, 1.08, 41.7, 0.4253)),
        ("freight", (920, 1.04455, 204.72, 0.225)),
        ("longdistance", (443, 1.06743, 153.37, 0.375)),
    ],
)
def test_the_published_trains(name, figures):
    stock = load_stock(TRAINS / f"{name}.yaml")
    assert (stock.mass / 1000, stock.rotation, stock.length, stock.service_braking) == pytest.approx(figures, abs=1e-5)


def test_a_train_is_the_sum_of_its_vehicles(load):
    stock = load("ECC")
    assert (stock.length, stock.mass, stock.max_speed) == (55, 132_000, 25)
    assert stock.rotation == pytest.approx((1.2 * 60 + 1.05 * 60) / 120)


@pytest.mark.parametrize("kmh", [0, 37, 100, 160])
def test_resistance_of_engines_coaches_and_wagons(load, kmh):
    wind = ((kmh + 15) / 100) ** 2
    engine = 3 * 45 + 1.5 * 15 + 6 * 60 * wind
    expected = {
        "E": engine,
        "EE": 2 * engine,
        "ECC": engine + 70 * (2 + 0.8 * kmh / 100 + 4 * wind),
        "ECB": engine + 50 * (1 + 0.4 * kmh / 100 + 2 * wind),  # plain means, in which a missing value is 0
        "EWW": engine + 70 * (2 + 4 * (kmh / 100) ** 2),
    }
    for formation, kilograms in expected.items():
        stock = load(formation)
        assert stock.resistance(kmh / 3.6) * stock.mass * stock.rotation == pytest.approx(9.80665 * kilograms)


def test_effort_is_interpolated_held_beyond_the_table_and_summed(load):
    stock = load("EF", ENGINE, ENGINE | {"id": "F", "tractive_effort": [[72, 10_000], [18, 40_000]]})
    forces = [stock.traction(kmh / 3.6) * stock.mass * stock.rotation for kmh in (0, 18, 54, 200)]
    assert forces == pytest.approx([140_000, 130_000, 85_000, 30_000])


def test_braking_is_the_stated_rate_or_that_of_the_kind_of_train(load):
    assert [load(formation).service_braking for formation in ("EC", "ECW")] == [0.375, 0.225]
    stock = load("", ENGINE | {"a_braking": -1.3})
    assert (stock.service_braking, stock.emergency_braking) == (1.3, 1.3)


def test_keys_of_the_format_that_we_do_not_use_are_let_through(load):
    assert load("", ENGINE | {"name": "x", "UUID": "y", "power_type": "steam", "picture": "z"}) == load("E")


@pytest.mark.parametrize(
    ("formation", "vehicles", "message"),
    [
        ("EX", (), 'formation no. 2: there is no vehicle "X"'),
        ("CC", (), "no vehicle is powered"),
        ("", (ENGINE, COACH), "a formation must list them"),
        ("E" + "C" * 300, (), "6015 m long"),
        ("E", (ENGINE, ENGINE | {"mass": 70}), "another vehicle has the same id"),
        ("E", (ENGINE | {"a_breaking": -0.2},), 'a_breaking: unknown key; did you mean "a_braking"'),
        ("E", (ENGINE | {"a_braking": -1e-9},), "a_braking: a brake gives at least"),
        ("E", (ENGINE | {"mass": 0.06, "load_limit": 0},), "mass is in tonnes"),
        ("E", (ENGINE | {"mass": float("nan")},), 'vehicles "E", mass: nan is not a finite number'),
        ("E", (ENGINE | {"mass": None},), "mass: expected a number, got nothing"),
        ("E", (ENGINE | {"tractive_effort": [[0, 1], [0, 2]]},), "two different forces"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_train_is_refused(load, formation, vehicles, message):
    with pytest.raises(InputError, match=message):
        load(formation, *vehicles)


def test_overrides_and_the_braking_rate_that_gives_way(load, tmp_path):
    def resolve(**given):
        return resolve_stock(Document(tmp_path / "s.toml", "", {}), (), StockSettings(**given))

    load("EC")
    stock = resolve(stock="train.yaml", length=70, max_speed=36, brake_delay=0)
    assert (stock.length, stock.max_speed, stock.brake_delay, stock.mass) == (70, 10, 0, 97_000)
    assert resolve() == RAILCAR
    assert resolve(service_braking=1.4).emergency_braking == 1.4
    assert resolve(emergency_braking=0.4).service_braking == 0.4
    with pytest.raises(InputError, match="more than emergency_braking"):
        resolve(service_braking=0.9, emergency_braking=0.8)
