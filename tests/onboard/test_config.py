import shutil
import tomllib
from pathlib import Path
from random import Random

import pytest
import tomli_w
from click.testing import CliRunner

from hw.speed_table import write_speed_table
from onboard.cli import main
from onboard.config import load_config
from railway.files import InputError

EXAMPLES = Path(__file__).parents[2] / "firmware_cfg"
KEY = Random(1).randbytes(32).hex()


def write_keys(path, **changes):
    file = {"format": 1, "node": "T1", "keys": {"W1": KEY}, **changes}
    path.with_name("T1.keys.toml").write_text(tomli_w.dumps(file))


@pytest.fixture
def path(tmp_path):
    for name in ("onboard.toml", "example.line.toml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    write_keys(tmp_path / "onboard.toml")
    return tmp_path / "onboard.toml"


def load(path, table=None, **changes):
    file = tomllib.loads(path.read_text())
    (file[table] if table else file).update(changes)
    path.write_text(tomli_w.dumps(file))
    return load_config(path)


def test_the_example_passes_its_check_once_it_has_keys(path):
    result = CliRunner().invoke(main, [str(path), "--check"])
    assert (result.exit_code, result.output) == (0, f"{path}: a valid configuration for T1\n")
    path.with_name("T1.keys.toml").unlink()
    result = CliRunner().invoke(main, [str(path), "--check"])
    assert result.exit_code == 2
    assert "keys: there is no file" in result.output


def test_settings_reach_the_plan_in_si_units(path):
    config = load(path, "limits", walking_speed=3.6)
    assert config.plan.settings.walking_speed == pytest.approx(1)
    assert config.plan.keys == {"W1": bytes.fromhex(KEY)}
    assert repr(bytes.fromhex(KEY)) not in repr(config)


def test_the_state_folder_counts_from_the_file_and_is_not_made_by_a_check(path):
    assert load(path, state="a/b").state_file == path.parent / "a/b/place.state"
    assert not (path.parent / "a").exists()


def test_changing_ends_puts_the_one_reader_at_the_rear(path):
    routes = load_config(path).plan.routes
    assert [route.tag_places[0] - route.run.path.tags()[0][0] for route in routes] == pytest.approx([2, 38])


def test_a_reader_must_be_able_to_read_the_line_s_tags(path):
    with path.with_name("example.line.toml").open("a") as line:
        line.write('[[tag]]\nid = "post 7"\ntrack = "coast"\nat = 200\n')
    with pytest.raises(InputError, match='can never read the line\'s tag "post 7"'):
        load_config(path)
    assert load(path, "reader", protocol="text").reader.protocol == "text"


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        (None, {"state": ""}, "state: '' is not the name of a folder"),
        (None, {"state": "a\0b"}, "not the name of a folder"),
        (None, {"state": "onboard.toml"}, "is a file"),
        (None, {"state": "onboard.toml/state"}, "cannot be a folder"),
        ("radio", {"broadcast": "railway"}, "broadcast: .* not an IPv4 address"),
        ("radio", {"port": 65536}, "port: expected"),
        ("radio", {"peers": {"W9": "127.0.0.2"}}, "W9: T1.keys.toml has no key"),
        ("radio", {"peers": {"W1": 5}}, "radio, peers, W1: expected text"),
        ("journey", {"calls": ["Uptown"]}, 'journey, calls no. 1: .* did you mean "Upton"'),
        ("train", {"service_braking": 2}, "train, service_braking: 2 is more"),
        ("reader", {"protocol": "id13"}, 'did you mean "id12"'),
        ("reader", {"offset": 41}, "more than the train's length"),
        ("reader", {"port": "/dev/tty\0"}, "port: .* invisible"),
        ("vehicle", {"interface": "slcan"}, "must be three ports"),
        ("odometry", {"relative_error": 0}, "relative_error: expected"),
        ("limits", {"on_sight_speed": 41}, "on_sight_speed: expected"),
    ],
)
def test_a_wrong_configuration_is_refused(path, table, changes, message):
    with pytest.raises(InputError, match=message):
        load(path, table, **changes)


@pytest.mark.parametrize("name", ["W1", "centre"])
def test_a_train_cannot_take_another_node_s_name(path, name):
    write_keys(path, node=name, keys={})
    with pytest.raises(InputError, match="has this id"):
        load(path, "onboard", id=name)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"node": "T2"}, 'the keys of "T2"'),
        ({"keys": {}}, 'no key for "W1", which this journey needs'),
        ({"keys": KEY}, r"expected a \[keys\] table"),
        ({"keys": {"W1": KEY[:-1]}}, "W1: a key is 64 hexadecimal digits"),
        ({"keys": {"W1": [KEY]}}, "W1: a key is 64 hexadecimal digits"),
        ({"keys": {"W1": "0123456789abcdef" * 4}}, "not random"),
        ({"keys": {"W1": KEY, "W2": KEY}}, "W2: another peer has the same key"),
        ({"keys": {"T1": KEY}}, "own id"),
    ],
)
def test_a_wrong_key_file_is_refused_without_showing_a_key(path, changes, message):
    write_keys(path, **changes)
    with pytest.raises(InputError, match=message) as refusal:
        load_config(path)
    assert KEY[:12] not in str(refusal.value)


MODEL = {"driver": "dcc-ex", "port": "loop://", "cab": 3, "speeds": "speeds.toml"}
PINS = ["permit_a", "permit_b", "brake_readback", "service_release", "traction_enable", "tachometer", "direction"]
GPIO = {"driver": "gpio", "stop_button": 20, "stop_circuit": 21, "integrity": 22} | {k: n for n, k in enumerate(PINS)}


def test_a_model_takes_its_error_from_its_speed_table_and_needs_one_to_run(path):
    assert load(path, vehicle=MODEL, odometry={}).plan.settings.model
    result = CliRunner().invoke(main, [str(path), "--check"])
    assert (result.exit_code, "branchline calibrate" in result.output) == (2, True)
    write_speed_table(path.with_name("speeds.toml"), [(10, 2.0), (100, 25.0)], 0.18)
    assert load_config(path).plan.settings.bound.relative == 0.18
    with pytest.raises(InputError, match=r"less than the 0\.18 that speeds\.toml states"):
        load(path, "odometry", relative_error=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicle": GPIO, "odometry": {"metres_per_pulse": 0.01}}, "say `accelerometer = false`"),
        ({"vehicle": GPIO | {"buttons": {"start": 1}}}, "pin 1 is permit_b already"),
        ({"vehicle": MODEL}, "has a speed table instead"),
        ({"driving": {"dwell": 3}}, "only a dcc-ex vehicle"),
        ({"trackside": {"locomotive": "0011223344", "reader": [{"port": "loop://"}]}}, "give either"),
    ],
)
def test_devices_that_do_not_go_together(path, changes, message):
    with pytest.raises(InputError, match=message):
        load(path, **changes)


def test_readers_under_the_track_must_stand_for_every_tag_of_the_journey(path):
    tags = [tag.id for tag in load_config(path).board.line.tags]
    readers = [{"port": f"/dev/reader{n}", "tag": tag} for n, tag in enumerate(tags)]
    file = tomllib.loads(path.read_text())
    del file["reader"]
    path.write_text(tomli_w.dumps(file))
    assert len(load(path, trackside={"locomotive": "0011223344", "reader": readers}).reader.reader) == len(tags)
    for wrong, message in [
        (readers[:1], "no reader stands for the tag"),
        ([readers[0], readers[0] | {"port": "/dev/other"}], "another reader stands for"),
        ([readers[0] | {"tag": "nowhere"}], 'the line has no tag "nowhere"'),
        ([readers[0] | {"protocol": "merg"}], "for a merg concentrator"),
    ]:
        with pytest.raises(InputError, match=message):
            load(path, "trackside", reader=wrong)


def test_a_button_for_a_controller_that_is_not_running(path):
    result = CliRunner().invoke(main, [str(load(path, state="state").path), "--press", "start"])
    assert (result.exit_code, "not running" in result.output) == (2, True)
