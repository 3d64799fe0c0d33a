import pytest

from bench.devices.tag_reader import EmulatedTagReader
from hw.drivers import open_reader
from hw.settings.reader import Trackside, TracksideReader

pytestmark = pytest.mark.live
LOCOMOTIVE, WAGON = "04171F04FE", "0F0184F07A"


def start(rig, locomotive, *readers):
    return rig.driver(open_reader(Trackside(locomotive=locomotive, reader=[TracksideReader(**r) for r in readers])))


def places(rig, readers):
    return [place for _, place in rig.until(readers.read)]


def test_the_locomotive_s_tag_gives_the_place_of_the_reader_or_port(rig):
    single, hub = rig.device(EmulatedTagReader, "rdm6300"), rig.device(EmulatedTagReader, "merg")
    readers = start(
        rig,
        "04:17:1f:04:fe",
        {"port": single.port, "protocol": "rdm6300", "tag": "yard"},
        {"port": hub.port, "protocol": "merg", "tags": {"A": "east", "C": "west"}},
    )
    rig.until(lambda: readers.fault is None)
    single.show(WAGON)
    single.show(LOCOMOTIVE, seconds=0)
    assert places(rig, readers) == ["yard"]
    hub.show(WAGON, "A")
    hub.show(LOCOMOTIVE, "B")  # no place has this port
    hub.show(LOCOMOTIVE, "C")
    assert places(rig, readers) == ["west"]
    single.line.unplug()
    rig.until(lambda: single.port in (readers.fault or ""))
    hub.show(LOCOMOTIVE, "A")
    assert places(rig, readers) == ["east"]


def test_polled_readers_share_a_line(rig):
    bus = rig.device(EmulatedTagReader, "chafon", None, (1, 2), True)
    tables = [{"port": bus.port, "protocol": "chafon", "address": n, "tag": f"at {n}"} for n in (1, 2)]
    readers = start(rig, "E2801160", *tables)
    rig.until(lambda: readers.fault is None)
    for address in (2, 1):
        bus.show("E2801160", address=address)
        assert places(rig, readers) == [f"at {address}"]


@pytest.mark.parametrize(
    ("protocol", "addresses", "mend"),
    [("chafon", (1, 1), "`address`"), ("chafon", (1, 255), "`address`"), ("id12", (1, 2), "only if they are polled")],
)
def test_readers_that_cannot_be_told_apart_are_refused(rig, protocol, addresses, mend):
    tables = [{"port": "loop://", "protocol": protocol, "address": address, "tag": "here"} for address in addresses]
    assert mend in start(rig, "E2801160", *tables).fault
