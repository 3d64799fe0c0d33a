"""Sites, cards and wheels for the tests of provisioning."""

import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib import metadata

import tomli_w
from click.testing import CliRunner

from bench.provision import cli
from tests.kit import LINE

WIFI = {"ssid": "railway", "passphrase": "not a real one", "country": "GB"}
HERE = {"python": f"3.{sys.version_info.minor}", "machine": os.uname().machine}
CMDLINE = "console=serial0,115200 console=tty1 root=PARTUUID=0123-02 rootwait cfg80211.ieee80211_regdom=US\n"
CONFIG = "dtparam=audio=on\n[cm4]\notg_mode=1"


def train(name="T1", **tables):
    return {"id": name, "journey": {"start": "Alder", "calls": ["Birch/2"]}} | tables


def write_site(folder, *boards, line=LINE, **top):
    top = {"format": 1, "line": "line.toml", "profile": "lab", "pi": 4, "network": {"subnet": "10.0.0.0/24"}} | top
    parts = [tomli_w.dumps({key: value for key, value in top.items() if value is not None})]
    for board in boards:
        # Written out, since tomli_w would choose between a header and one line.
        lists = {key: value for key, value in board.items() if isinstance(value, list)}
        plain = {key: value for key, value in board.items() if key not in lists}
        parts.append(tomli_w.dumps({"board": plain}).replace("[board]", "[[board]]", 1))
        parts += [f"[[board.{key}]]\n{tomli_w.dumps(entry)}" for key, value in lists.items() for entry in value]
    (folder / "line.toml").write_text(tomli_w.dumps(line), encoding="utf-8")
    (folder / "site.toml").write_text("\n".join(parts), encoding="utf-8")
    return folder / "site.toml"


def provision(*arguments):
    return CliRunner().invoke(cli.provision, list(map(str, arguments)), catch_exceptions=False)


def refused(*arguments):
    result = provision(*arguments)
    assert result.exit_code == 2, result.output
    return result.output


def config(out, name):
    [path] = out.glob(f"*/root/etc/branchline/{name}/[ow]*.toml")
    return tomllib.loads(path.read_text())


def keys(out, name):
    [path] = out.glob(f"*/root/etc/branchline/{name}/board.keys.toml")
    return tomllib.loads(path.read_text())["keys"]


def snapshot(folder):
    def content(path):
        return os.readlink(path).encode() if path.is_symlink() else path.read_bytes() if path.is_file() else b""

    return {path.relative_to(folder): b"%o " % path.lstat().st_mode + content(path) for path in folder.rglob("*")}


def blank_card(root):
    (root / "etc").mkdir(parents=True)
    (root / "boot/firmware").mkdir(parents=True)
    (root / "boot/firmware/config.txt").write_text(CONFIG)
    (root / "boot/firmware/cmdline.txt").write_text(CMDLINE)
    return root


def install(bundle, root, *options):
    return subprocess.run(["sh", bundle / "install.sh", "--root", root, *options], capture_output=True, text=True)


def first_boot(root):
    script, python = root / "var/lib/branchline-setup/finish.sh", os.path.realpath(sys.executable)
    return subprocess.run(["sh", script], capture_output=True, text=True, env=os.environ | {"PYTHON": python})


def borrowed_wheels(folder):
    """Wheels made with no network: a real pip, and for each library an empty one that points at the tests' own copy."""
    folder.mkdir()
    wanted = [text for text in metadata.requires("branchline") if "extra" not in text]
    for name in ("pip", "gpiod", *(re.match(r"[\w.-]+", text)[0] for text in wanted)):
        found = metadata.distribution(name)
        stem = f"{name.replace('-', '_')}-{found.version}"
        with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
            about = f"Metadata-Version: 2.1\nName: {name}\nVersion: {found.version}\n"
            wheel.writestr(f"{stem}.dist-info/METADATA", about)
            wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{stem}.dist-info/RECORD", "")
            if name == "click":
                wheel.writestr("borrowed.pth", sysconfig.get_path("purelib"))
            for file in found.files if name == "pip" else ():
                if file.parts[0] == "pip" and file.suffix != ".pyc":
                    wheel.write(file.locate(), str(file))
    return folder
