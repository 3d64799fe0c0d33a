"""The short form: a first site file, made from a line and a few options."""

import tomllib
from pathlib import Path

import click
import tomli_w

from bench.provision.profiles import Tables, load_profile
from bench.provision.run import STARTER
from bench.provision.shipped import choices
from bench.provision.site import FORMAT
from railway.files import Document, InputError
from railway.line_file import load_line

_ONE_PI = "layout"
_HEAD = """\
# A site: a line, its network and its boards. Add Wi-Fi, trains and your own devices here, then run
# `branchline provision` on this file. docs/provisioning.md has every key.
"""


def starter_site(
    line_path: Path, out: Path, profile: str, pi: str, subnet: str | None, train: Tables | None
) -> Document:
    line = load_line(line_path)
    boards = ([train] if train else []) + [{"id": name} for name in line.controllers]
    if not boards:
        raise click.UsageError("the line has no switch or crossing, so there is nothing to provision without --train")
    top: Tables = {"format": FORMAT, "line": str(line_path.resolve()), "profile": profile, "pi": pi}
    if subnet is not None:
        top["network"] = {"subnet": subnet}
    elif load_profile(choices("profiles")[profile]).one_pi:
        boards = [board | {"host": _ONE_PI} for board in boards]
    else:
        raise click.UsageError("give the boards' network, such as --subnet 192.168.4.0/24")
    # One at a time, since tomli_w would put short ones on a line each, where no table can be added.
    entries = (tomli_w.dumps({"board": board}).replace("[board]", "[[board]]", 1) for board in boards)
    text = "\n".join([_HEAD + tomli_w.dumps(top), *entries])
    path = out / STARTER
    if path.exists() and (not path.is_file() or path.read_text("utf-8", errors="replace") != text):
        mend = f"edit that, and run `branchline provision {path} --out {out}`"
        raise InputError(f"{path}: this folder has a site file already; {mend}")
    return Document(path, text, tomllib.loads(text))
