"""The files of a live run's boards. They are ordinary ones, with keys made for this run alone."""

import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from bench.live.network import BROADCAST, Network
from bench.scenario import Scenario
from bench.world.script import TrainScript
from bench.world.train import METRES_PER_PULSE
from railway.board import FORMAT, KEYS_FORMAT
from railway.wiring import SwitchWiring, standard_wiring

HEARTBEAT = 0


class Configs:
    def __init__(self, scenario: Scenario, network: Network, folder: Path) -> None:
        self._scenario, self._network, self._folder = scenario, network, folder
        self._keys: dict[str, dict[str, str]] = {name: {} for name in network.addresses}
        for train in scenario.trains:
            for controller in scenario.line.controllers:
                self._keys[train.id][controller] = self._keys[controller][train.id] = secrets.token_hex(32)
        shutil.copyfile(scenario.line_path, folder / "line.toml")

    def train(self, train: TrainScript, protocol: str, reader: str, adapters: dict[str, str]) -> Path:
        settings = _given(train.settings)
        if train.id in self._scenario.stock_paths:
            settings["stock"] = str(self._scenario.stock_paths[train.id].resolve())
        journey = {"start": train.start, "calls": [call.stop for call in train.calls]}
        ports = {"channel": adapters["io"], "channel_a": adapters["A"], "channel_b": adapters["B"]}
        return self._write(
            train.id,
            onboard={"id": train.id},
            train=settings,
            journey=journey | ({"facing": train.facing} if train.facing else {}),
            reader={"port": reader, "protocol": protocol, "offset_reversed": 0},
            vehicle={"interface": "slcan", **ports},
            odometry={"metres_per_pulse": METRES_PER_PULSE},
        )

    def wayside(self, name: str, port: int) -> Path:
        wirings = standard_wiring(self._scenario.line.controllers[name])
        host = self._network.addresses[name]
        return self._write(
            name,
            wayside={"id": name},
            relays={"driver": "modbus-tcp", "host": host, "port": port, "heartbeat": HEARTBEAT},
            switch=[_given(wiring) for wiring in wirings if isinstance(wiring, SwitchWiring)],
            crossing=[_given(wiring) for wiring in wirings if not isinstance(wiring, SwitchWiring)],
        )

    def _write(self, name: str, **tables: Any) -> Path:
        network = self._network
        # An id is the user's text, so only its plain characters go into a file's name.
        plain = "".join(c for c in name if c.isascii() and (c.isalnum() or c == "-"))
        stem = f"{list(network.addresses).index(name)}-{plain}"
        keys = {"format": KEYS_FORMAT, "node": name, "keys": self._keys[name]}
        with open(
            self._folder / f"{stem}.keys.toml", "wb", opener=lambda path, flags: os.open(path, flags, 0o600)
        ) as file:
            tomli_w.dump(keys, file)
        radio = {
            "address": network.addresses[name],
            "broadcast": BROADCAST,
            "port": network.node_port,
            "peer_port": network.relay_port,
        }
        shared = {"format": FORMAT, "line": "line.toml", "keys": f"{stem}.keys.toml", "state": f"{stem}.state"}
        path = self._folder / f"{stem}.toml"
        path.write_text(tomli_w.dumps({**shared, "radio": radio, **tables}), encoding="utf-8")
        return path


def _given(table: msgspec.Struct) -> dict[str, Any]:
    return {key: value for key, value in msgspec.structs.asdict(table).items() if value is not None}
