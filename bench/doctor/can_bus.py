"""The vehicle's CAN bus. The doctor only listens on it."""

from collections.abc import Generator
from contextlib import closing
from pathlib import PurePath

from bench.doctor.findings import Finding, Gate, driver_failed, failed, ok
from bench.doctor.host import Host
from bench.doctor.ports import check_port
from bench.doctor.waiting import ANSWER_TIME, wait_for
from hw.settings.can import CanSettings
from railway.signals import VehicleReading

_ARPHRD_CAN = "280"
_IFF_UP = 1


def check_can(host: Host, settings: CanSettings) -> Generator[Finding, None, VehicleReading | None]:
    from hw.can_vehicle import CanVehicle

    newest = None
    for channel in dict.fromkeys((settings.channel, settings.channel_of("A"), settings.channel_of("B"))):
        if settings.interface == "slcan":
            usable = yield from check_port(host, "CAN", channel.partition("@")[0])
        else:
            usable = yield from _check_interface(host, channel, settings.bitrate)
        if not usable:
            continue
        with closing(CanVehicle(settings.interface, channel, settings.bitrate)) as vehicle:
            if reading := wait_for(vehicle.read, ANSWER_TIME):
                newest = reading
                yield ok("CAN", f"the vehicle is heard on {channel}")
            elif (fault := vehicle.fault) and "silent" not in fault:
                yield driver_failed("CAN", fault)
            else:
                mend = (
                    f"check the vehicle unit's power, CAN-H and CAN-L, both terminators, and {settings.bitrate} bit/s"
                )
                yield failed("CAN", f"the vehicle is silent on {channel}", mend)
    return newest


def _check_interface(host: Host, name: str, bitrate: int) -> Gate:
    folder = f"/sys/class/net/{name}"
    bring_up = f"`sudo ip link set {name} up type can bitrate {bitrate} restart-ms 100`"
    known = [PurePath(f).parent.name for f in host.glob("/sys/class/net/*/type") if host.read(f) == _ARPHRD_CAN]
    if name not in known:
        overlay = f"plug the adapter in, or add the HAT's overlay to {host.boot}/config.txt and reboot"
        yield failed(
            "CAN", f"there is no CAN interface {name}", f"name one of {', '.join(known)}" if known else overlay
        )
    elif not int(host.read(f"{folder}/flags") or "0", 16) & _IFF_UP:
        yield failed("CAN", f"{name} is down", bring_up)
    elif host.read(f"{folder}/carrier") == "0":
        mend = f"check the wiring, terminators and bit rate; then `sudo ip link set {name} down` and {bring_up}"
        yield failed("CAN", f"{name} has left the bus after errors", mend)
    else:
        yield ok("CAN", f"{name} is up")
        return True
    return False
