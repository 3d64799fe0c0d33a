"""What a kind of board starts from, and how a site's own tables are laid over it."""

import copy
from pathlib import Path
from typing import Any, TypeAlias

from msgspec import field

from bench.provision.shipped import choices
from railway.files import Table, read_toml

Tables: TypeAlias = dict[str, Any]

FORMAT = 1
_RIVALS = {"reader": "trackside", "trackside": "reader"}
# The tables that make sense only with one driver.
_DEPENDANTS = {"vehicle": ("odometry", "can_hat", "driving"), "relays": ()}


class Profile(Table):
    format: int
    one_pi: bool = False  # with no network, the short form puts every board on one Pi
    bench_key: bool = False
    train: dict[str, dict[str, Any]] = field(default_factory=dict)
    wayside: dict[str, dict[str, Any]] = field(default_factory=dict)

    def tables(self, is_train: bool) -> Tables:
        return copy.deepcopy(self.train if is_train else self.wayside)


class PiModel(Table):
    name: str
    uart: list[str]  # the boot lines that put a full UART on pins 14 and 15
    uart_ports: list[str]
    wrong_ports: list[str]
    uart_masks: list[str]  # the units that would use it


def load_profile(path: Path) -> Profile:
    document = read_toml(path)
    document.require_format(FORMAT)
    return document.convert(Profile)


def overlay(profile: Profile, is_train: bool, own: Tables) -> Tables:
    tables = profile.tables(is_train)
    for name, rival in _RIVALS.items():
        if name in own:
            tables.pop(rival, None)
    for name, dependants in _DEPENDANTS.items():
        driver = own.get(name, {}).get("driver")
        if driver is not None and driver != tables.get(name, {}).get("driver"):
            # Another driver has other keys, so begin from the shipped profile that uses it, if one does.
            shipped = (load_profile(path).tables(is_train) for path in choices("profiles").values())
            other = next((found for found in shipped if found.get(name, {}).get("driver") == driver), {})
            for key in (name, *dependants):
                tables.pop(key, None)
                tables |= {key: other[key]} if key in other else {}
    return merged(tables, own)


def merged(base: Tables, own: Tables) -> Tables:
    result = dict(base)
    for key, value in own.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else copy.deepcopy(value)
    return result
