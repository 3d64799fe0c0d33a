import secrets
import shutil
import tomllib
from pathlib import Path

import pytest
import tomli_w
from click.testing import CliRunner

from railway.files import InputError
from wayside.cli import main
from wayside.config import load_config

EXAMPLES = Path(__file__).parents[2] / "firmware_cfg"
EXAMPLE = tomllib.loads((EXAMPLES / "wayside.toml").read_text())
(SWITCH,), (CROSSING,), RELAYS = EXAMPLE["switch"], EXAMPLE["crossing"], EXAMPLE["relays"]


@pytest.fixture
def path(tmp_path):
    for name in ("wayside.toml", "example.line.toml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    for node in ("W1", "W2"):
        keys = {"format": 1, "node": node, "keys": {"T1": secrets.token_hex(32)}}
        (tmp_path / f"{node}.keys.toml").write_text(tomli_w.dumps(keys))
    return tmp_path / "wayside.toml"


def load(path, **changes):
    path.write_text(tomli_w.dumps(EXAMPLE | changes))
    return load_config(path)


def test_the_example_passes_its_check(path):
    result = CliRunner().invoke(main, [str(path), "--check"])
    assert (result.exit_code, result.output) == (0, f"{path}: a valid configuration for W1\n")


def test_a_train_s_configuration_ends_with_status_2():
    result = CliRunner().invoke(main, [str(EXAMPLES / "onboard.toml"), "--check"])
    assert result.exit_code == 2
    assert "it has no [wayside] table" in result.output


def test_the_board_is_used_up_to_the_highest_terminal(path):
    config = load(path, switch=[SWITCH | {"detect_reverse": 11}])
    assert (config.coils, config.inputs) == (8, 12)


def test_peers_are_reached_at_the_peer_port(path):
    radio = {"broadcast": "127.255.255.255", "peers": {"T1": "127.0.0.2"}}
    assert load(path, radio=radio).plan.addresses == {"T1": "127.0.0.2:47800"}
    assert load(path, radio=radio | {"peer_port": 5}).plan.addresses == {"T1": "127.0.0.2:5"}


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "relays", "relay-1.example."])
def test_a_host_is_an_address_or_a_name(path, host):
    assert load(path, relays=RELAYS | {"host": host}).relays.host == host


@pytest.mark.parametrize("host", ["127.0.0.1:502", "127.0.0.256", "a..b", "a b", "x" * 64, "a\0"])
def test_any_other_host_is_refused(path, host):
    with pytest.raises(InputError, match="neither an IP address nor a host name"):
        load(path, relays=RELAYS | {"host": host})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wayside": {"id": "W2"}, "keys": "W2.keys.toml"}, 'no object of the line has the controller "W2"'),
        ({"crossing": []}, r'gives "X1" to this controller; add a \[\[crossing\]\]'),
        ({"switch": [SWITCH, SWITCH]}, "wired twice"),
        ({"switch": [SWITCH | {"id": "X1"}]}, "no switch of this id"),
        ({"switch": [SWITCH | {"drive_normal": 0}]}, "coil 0 is the heartbeat already"),
        ({"switch": [SWITCH | {"drive_normal": -1}]}, "drive_normal: expected"),
        ({"crossing": [CROSSING | {"detect_open": 1}]}, "input 1 is detect_reverse of P1 already"),
        ({"relays": RELAYS | {"driver": "gpio"}}, "choose from modbus-tcp"),
    ],
)
def test_a_wrong_configuration_is_refused(path, changes, message):
    with pytest.raises(InputError, match=message):
        load(path, **changes)
