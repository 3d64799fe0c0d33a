"""The checks of the control centre's computer, in order. Its database is never opened."""

import os
import shlex
from pathlib import Path

from bench.doctor.findings import Findings, failed, ok, warning
from bench.doctor.host import Host
from bench.doctor.listening import check_listening
from bench.doctor.peers import listen_for_trains
from bench.doctor.storage import check_keys, check_line, check_state, check_stopped
from bench.doctor.wifi import check_wifi
from centre.config import CentreConfig, load_config
from centre.web.users import cautions_about, read_users
from railway.files import InputError


def examine_centre(host: Host, path: Path, wait: float) -> Findings:
    config = load_config(path)
    yield ok("configuration", f"{path} is valid, for the control centre")
    yield from check_line(config.board.line)
    yield from check_keys(host, path, config.board)
    for name in config.board.line.controllers:
        if name not in config.board.keys:
            text = "there is none, so the panel gets no reports from this controller"
            yield warning(f"key for {name}", text, "provision the centre and the controller again")
    yield from check_state(host, config.database)
    if trains := [service.train for service in config.plan.timetable]:
        yield ok("timetable", f"for {', '.join(trains)}")
    yield from _check_users(host, config)
    for caution in config.panel_cautions:
        yield warning("panel", *caution.split("; ", 1))
    yield from check_wifi(host)
    if (yield from check_stopped(host, path, config.database, "branchline-centre")):
        yield check_listening("panel", config.panel.address, config.panel.port, "panel")
        yield from listen_for_trains(config.board, wait)


def _check_users(host: Host, config: CentreConfig) -> Findings:
    path, account = config.panel.users, host.account
    add = f"`sudo -u {account.name} branchline-centre {shlex.quote(str(config.path))} --add-user NAME`"
    try:
        users = read_users(path)
    except InputError as error:
        yield failed("users", str(error), f"correct the file, or delete it and add each operator again with {add}")
        return
    if not users:
        yield failed("users", "there are none, so nobody can give a command, not even an emergency stop", add)
    elif not account.may(path, os.R_OK):
        mend = f"`sudo chown {account.name} {shlex.quote(str(path))}`"
        yield failed("users", f"{account.name} may not read {path}", mend)
    elif cautions := cautions_about(path):
        yield warning("users", *cautions[0].rsplit("; ", 1))
    else:
        yield ok("users", f"{', '.join(users)} can log in")
