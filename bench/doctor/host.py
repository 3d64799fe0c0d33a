"""What Linux and the Pi's firmware say about this board. Every system file is read through one root."""

import os
import re
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

SERVICE_USER = "branchline"
_UNITS = "/etc/systemd/system/branchline-*"
_LONGEST = 2**20
_MOST_INCLUDES = 4
_FILTERS = {
    "pi0": "Pi Zero",
    "pi0w": "Pi Zero (2 )?W",
    "pi02": "Pi Zero 2",
    "pi2": "Pi 2",
    "pi3": "Pi 3|Module 3",
    "pi3+": "Pi 3.*Plus",
    "pi4": "Pi 4|Module 4",
    "pi400": "Pi 400",
    "cm4": "Module 4",
    "pi5": "Pi 5|Module 5",
    "pi500": "Pi 500",
    "cm5": "Module 5",
}


@dataclass(frozen=True)
class Account:
    """The user whose rights count."""

    name: str
    uid: int
    groups: frozenset[int]

    def may(self, path: Path, access: int) -> bool:
        if self.uid == os.geteuid():
            return os.access(path, access)
        status = path.stat()
        shift = 6 if status.st_uid == self.uid else 3 if status.st_gid in self.groups else 0
        return status.st_mode >> shift & access == access


@dataclass(frozen=True)
class Host:
    root: Path = Path("/")

    def path(self, name: str) -> Path:
        return self.root / name.lstrip("/")

    def read(self, name: str) -> str:
        """Empty if it is missing or closed to us."""
        try:
            with self.path(name).open("rb") as file:
                return file.read(_LONGEST).decode(errors="replace").replace("\0", " ").strip()
        except OSError:
            return ""

    def glob(self, pattern: str) -> list[str]:
        try:
            return sorted(f"/{path.relative_to(self.root)}" for path in self.root.glob(pattern.lstrip("/")))
        except OSError:
            return []

    @cached_property
    def model(self) -> str:
        return self.read("/proc/device-tree/model")

    @property
    def is_pi5(self) -> bool:
        return bool(re.search(_FILTERS["pi5"], self.model))

    @cached_property
    def boot(self) -> str:
        return "/boot/firmware" if os.path.isdir(self.path("/boot/firmware")) else "/boot"

    @cached_property
    def boot_settings(self) -> list[str]:
        """The lines of config.txt that apply to this model."""
        settings, applies = [], True
        for line in self._boot_lines("config.txt", _MOST_INCLUDES):
            if not (section := re.fullmatch(r"\[(.*)\]", line)):
                settings += [line] if applies else []
            elif section[1] in ("all", "none"):
                applies = section[1] == "all"
            elif re.match(r"pi\d|cm\d", section[1]):
                applies = section[1] in _FILTERS and bool(re.search(_FILTERS[section[1]], self.model))
        return settings

    def _boot_lines(self, name: str, depth: int) -> Iterator[str]:
        for text in self.read(f"{self.boot}/{name}").splitlines():
            line = text.partition("#")[0].strip()
            if line.startswith("include ") and depth:
                yield from self._boot_lines(line.split()[1], depth - 1)
            elif line:
                yield line

    @cached_property
    def account(self) -> Account:
        """Root may do anything, so under sudo it is the service's user who is judged."""
        users = self._ids("/etc/passwd")
        if os.geteuid() != 0 or SERVICE_USER not in users:
            return Account(self.user_name(os.geteuid()), os.geteuid(), frozenset(os.getgroups()))
        units = self.glob(f"{_UNITS}.service") + self.glob(f"{_UNITS}.d/*.conf")
        granted = " ".join(re.findall(r"^(?:Supplementary)?Groups?=(.*)", "\n".join(map(self.read, units)), re.M))
        groups = {
            gid
            for name, (gid, members) in self._ids("/etc/group").items()
            if name in granted.split() or SERVICE_USER in members.split(",")
        }
        uid, own_group = users[SERVICE_USER]
        return Account(SERVICE_USER, uid, frozenset(groups | {int(own_group)} if own_group.isdecimal() else groups))

    def unit_of(self, config: Path) -> str | None:
        """The installed service that runs with this configuration."""
        units = self.glob(f"{_UNITS}.service")
        return next((Path(unit).stem for unit in units if str(config.absolute()) in self.read(unit)), None)

    def user_name(self, uid: int) -> str:
        return next((name for name, (n, _) in self._ids("/etc/passwd").items() if n == uid), str(uid))

    def access_mend(self, device: Path, usual_group: str) -> str:
        status = device.stat()
        shared = stat.S_IRGRP | stat.S_IWGRP
        if status.st_gid == 0 or status.st_mode & shared != shared:
            return f"no group may use it; add a udev rule that gives it to the group {usual_group}, with mode 0660"
        groups = {gid: name for name, (gid, _) in self._ids("/etc/group").items()}
        group = groups.get(status.st_gid, str(status.st_gid))
        return f"join the group {group}: `sudo usermod -aG {group} {self.account.name}`, then log in again"

    def users_of(self, device: str) -> dict[int, str]:
        """The other processes that have it open, as far as we may see them."""
        users = {}
        for process in self.glob("/proc/[0-9]*"):
            pid = process.rpartition("/")[2]
            try:
                handles = list(self.path(f"{process}/fd").iterdir())
            except OSError:
                continue
            if pid.isdecimal() and int(pid) != os.getpid() and device in map(_target, handles):
                users[int(pid)] = self.read(f"{process}/comm") or "a program"
        return users

    def _ids(self, name: str) -> dict[str, tuple[int, str]]:
        rows = (line.split(":") for line in self.read(name).splitlines())
        return {row[0]: (int(row[2]), row[3]) for row in rows if len(row) > 3 and row[2].isdecimal()}


def _target(link: Path) -> str:
    try:
        return os.readlink(link)
    except OSError:  # closed while we looked
        return ""
