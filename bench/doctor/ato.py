"""The checks of the ATO's CTC and trackside units, and of a train's way to them.

A call stops at the answer to AU1. That proves the address table and the key, and displaces no running session.
"""

import os
import socket
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.doctor.findings import Finding, Findings, failed, ok, warning
from bench.doctor.host import Host
from bench.doctor.listening import check_listening
from bench.doctor.storage import check_key_file, check_line, check_state, check_stopped, key_fingerprints
from centre.ato.config import load_config
from centre.ato.logic.plans import CtcPlan
from onboard.ato.link_plan import LinkPlan
from railway.ato import frames
from railway.ato.peers import CTC, Peer
from safelink.euroradio_session import NotAuthentic, Session

_REINSTALL = "install both from one `branchline provision`"
_TURNED_AWAY_TIME = 0.5


def examine_ato(host: Host, path: Path, wait: float) -> Findings:
    config = load_config(path)
    plan = config.plan
    yield ok("configuration", f"{path} is valid, for {config.title}")
    yield from check_line(plan.line)
    peers = plan.units if isinstance(plan, CtcPlan) else (plan.ctc, *plan.trains)
    if keys := {peer.name: peer.key for peer in peers if peer.key}:
        yield from check_key_file(host, path)
        yield from key_fingerprints(keys)
    for caution in config.cautions:
        yield warning("configuration", *caution.rsplit("; ", 1))
    yield from check_state(host, config.memory)
    for unit, tracks in plan.areas.items():
        yield ok(f"area of {unit}", f"{', '.join(tracks):.200}")
    if (yield from check_stopped(host, path, config.memory, "branchline-ato")):
        yield check_listening("port", config.address, config.port)
        if not isinstance(plan, CtcPlan):
            yield from _call_all(plan.id, config.address, [plan.ctc], wait)


def call_units(link: LinkPlan, wait: float) -> Findings:
    yield from key_fingerprints({unit.name: unit.key for unit in link.units if unit.key})
    yield from _call_all(link.id, link.address, link.units, wait)


def _call_all(own: int, address: str, peers: Sequence[Peer], wait: float) -> Findings:
    with ThreadPoolExecutor(len(peers)) as pool:
        yield from pool.map(lambda peer: _call(own, address, peer, wait), peers)


def _call(own: int, address: str, peer: Peer, wait: float) -> Finding:
    subject, where = "CTC" if peer.name == CTC else f"ATO unit {peer.name}", f"{peer.address}:{peer.port}"
    with socket.socket() as end:
        try:
            end.bind((address, 0))
        except OSError as error:
            mend = "join the railway's network, and set the ATO's `address` as `ip -4 address` shows it"
            return failed(subject, f"cannot call from {address} ({error.strerror})", mend)
        try:
            end.settimeout(wait)
            end.connect((peer.address, peer.port))
        except ConnectionRefusedError:
            mend = f"start branchline-ato for {peer.name}, and compare its `address` and `port`"
            return failed(subject, f"the computer is up, but nothing listens on {where}", mend)
        except OSError as error:
            mend = "check its power, its address, and that the access point does not isolate its clients"
            return failed(subject, f"{where} is out of reach ({error.strerror or 'no answer'})", mend)
        caller = end.getsockname()[0]
        try:
            objection = _prove(end, own, peer, wait)
        except TimeoutError:
            return failed(subject, f"{where} takes the call and does not answer", "check that it is branchline-ato")
        except OSError:
            text = f"{where} turns us away: its table lacks ATO id {own} at {caller}, or it has no key for us"
            return failed(subject, text, f"its log says which; {_REINSTALL}")
    if objection:
        return failed(subject, f"{where} {objection}", _REINSTALL)
    return ok(subject, f"{where} has us in its table, with the same key" if peer.key else f"{where} takes our call")


def _prove(end: socket.socket, own: int, peer: Peer, wait: float) -> str | None:
    """What is wrong with the peer's answer, if anything. Raises OSError if there is none."""
    if peer.key is None:
        # With no handshake, any frame would displace a unit that runs under our id.
        try:
            _first_frame(end, min(wait, _TURNED_AWAY_TIME))
        except TimeoutError:
            return None
        return "speaks unasked, so it is no CTC"
    session = Session(peer.key, own, peer.id, os.urandom(8), calling=True)
    end.sendall(frames.encode(frames.Frame(0, own, frames.Kind.PACKET, session.call)))
    answer = _first_frame(end, wait)
    if answer.sender != peer.id:
        return f"answers with ATO id {answer.sender}, and our table has {peer.id}"
    try:
        session.shake(answer.data)
    except NotAuthentic:
        return "has a different key"
    return None


def _first_frame(end: socket.socket, wait: float) -> frames.Frame:
    decoder, deadline = frames.Decoder(), time.monotonic() + wait
    while (left := deadline - time.monotonic()) > 0:
        end.settimeout(left)
        if not (data := end.recv(4096)):
            raise ConnectionError
        if arrived := decoder.feed(data, time.monotonic()):
            return arrived[0]
    raise TimeoutError
