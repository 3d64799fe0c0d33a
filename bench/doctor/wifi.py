"""Wi-Fi power saving, which delays frames by seconds."""

import re
import subprocess
from pathlib import PurePath

from bench.doctor.findings import Findings, failed, ok, warning
from bench.doctor.host import Host

_IW = ("/usr/sbin/iw", "/sbin/iw", "/usr/bin/iw")  # seldom on an ordinary user's PATH
_SETTINGS = "/etc/NetworkManager/conf.d"


def check_wifi(host: Host) -> Findings:
    for entry in host.glob("/sys/class/net/*/wireless"):
        name = PurePath(entry).parent.name
        if host.read(f"/sys/class/net/{name}/operstate") == "down":
            continue
        subject = f"Wi-Fi {name}"
        lasting = f"put `wifi.powersave = 2` under `[connection]` in {_SETTINGS}/powersave.conf"
        saving = _saving(host, name)
        if saving is None:
            yield warning(subject, "cannot tell whether power saving is on", "`sudo apt install iw`")
        elif saving:
            mend = f"`sudo iw dev {name} set power_save off`, and to outlast a reboot {lasting}"
            yield failed(subject, "power saving is on, and delays frames by seconds", mend)
        else:
            yield ok(subject, "power saving is off")


def _saving(host: Host, interface: str) -> bool | None:
    for program in map(host.path, _IW):
        try:
            command = [str(program), "dev", interface, "get", "power_save"]
            answer = subprocess.run(command, capture_output=True, timeout=5, check=False).stdout
        except (OSError, subprocess.TimeoutExpired):
            continue
        if state := re.search(rb"Power save: (on|off)", answer):
            return state[1] == b"on"
    return None
