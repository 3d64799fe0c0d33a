"""Reading and checking a wayside controller's configuration."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from railway.board import FORMAT, Board, BoardFile, Port, load_board
from railway.files import Document, Name, Place, Table, read_toml, suggest
from railway.line import Crossing, Switch
from railway.wiring import CrossingWiring, SwitchWiring, Terminal, terminals
from wayside.logic.controller import WaysidePlan


class _Wayside(Table):
    id: Name
    abandoned_after: Annotated[float, Meta(ge=10, le=3600)] = 60.0


class Relays(Table, kw_only=True):
    driver: Literal["modbus-tcp"]
    host: Annotated[str, Meta(min_length=1, max_length=253)]
    heartbeat: Terminal
    port: Port = 502
    unit: Annotated[int, Meta(ge=0, le=255)] = 1


class _WaysideFile(BoardFile, kw_only=True):
    wayside: _Wayside
    relays: Relays
    switch: tuple[SwitchWiring, ...] = ()
    crossing: tuple[CrossingWiring, ...] = ()


@dataclass(frozen=True)
class WaysideConfig:
    path: Path
    board: Board
    plan: WaysidePlan
    relays: Relays
    coils: int
    inputs: int

    @property
    def state_file(self) -> Path:
        return self.board.state / "locks.state"


def load_config(path: Path) -> WaysideConfig:
    document = read_toml(path)
    document.require_format(FORMAT)
    if "wayside" not in document.raw:
        raise document.error((), "not a wayside controller's configuration: it has no [wayside] table")
    file = document.convert(_WaysideFile)
    board = load_board(document, file, file.wayside.id)
    if board.name not in (controllers := board.line.controllers):
        cause = f'no object of the line has the controller "{board.name}"' + suggest(board.name, controllers)
        raise document.error(("wayside", "id"), cause)
    _check_host(document, file.relays.host)
    wirings: dict[Place, SwitchWiring | CrossingWiring] = {("switch", n): w for n, w in enumerate(file.switch)}
    wirings |= {("crossing", n): wiring for n, wiring in enumerate(file.crossing)}
    _check_objects(document, wirings, controllers[board.name])
    coils = _count_terminals(document, wirings, False, {file.relays.heartbeat: "the heartbeat"})
    inputs = _count_terminals(document, wirings, True, {})
    plan = WaysidePlan(
        board.name, board.line, list(wirings.values()), board.keys, board.addresses, file.wayside.abandoned_after
    )
    return WaysideConfig(path, board, plan, file.relays, coils, inputs)


def _check_host(document: Document, host: str) -> None:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        if re.fullmatch(r"[\d.]+", host) or not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host, re.ASCII):
            cause = f'"{host}" is neither an IP address nor a host name; a port goes in `port`'
            raise document.error(("relays", "host"), cause) from None


def _check_objects(
    document: Document, wirings: dict[Place, SwitchWiring | CrossingWiring], served: list[Switch | Crossing]
) -> None:
    unwired = {thing.id: "switch" if isinstance(thing, Switch) else "crossing" for thing in served}
    kinds = dict(unwired)
    for place, wiring in wirings.items():
        if kinds.get(wiring.id) != place[0]:
            others = [name for name, kind in kinds.items() if kind == place[0]]
            cause = f"the line gives this controller no {place[0]} of this id" + suggest(wiring.id, others)
            raise document.error((*place, "id"), cause)
        if unwired.pop(wiring.id, None) is None:
            raise document.error((*place, "id"), "wired twice")
    for name, kind in unwired.items():
        raise document.error((kind,), f'the line gives "{name}" to this controller; add a [[{kind}]] that wires it')


def _count_terminals(
    document: Document, wirings: dict[Place, SwitchWiring | CrossingWiring], inputs: bool, used: dict[int, str]
) -> int:
    for place, wiring in wirings.items():
        for key, number in terminals(wiring, inputs):
            if number in used:
                raise document.error(
                    (*place, key), f"{'input' if inputs else 'coil'} {number} is {used[number]} already"
                )
            used[number] = f"{key} of {wiring.id}"
    return max(used) + 1
