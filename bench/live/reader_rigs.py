"""How the tags that a train passes reach its controller."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from bench.devices.tag_reader import EmulatedTagReader, fits
from bench.live.tables import Tables
from bench.rig_file import TrainRigTable, locomotive_tag
from hw.drivers import open_reader
from hw.settings.reader import ReaderSettings
from railway.files import InputError
from railway.line import Line, tag_code

_PORTS = "ABCDEFGH"


class OnTrain:
    def __init__(self, protocol: str, stack: ExitStack) -> None:
        self.protocol = protocol
        self.device = stack.enter_context(closing(EmulatedTagReader(protocol)))
        self.tables: Tables = {"reader": {"port": self.device.port, "protocol": protocol, "offset_reversed": 0}}

    def passed(self, tags: list[str]) -> None:
        for tag in tags:
            self.device.show(tag_code(tag))


class UnderTrack:
    """A reader, or a concentrator's port, at every tag of the line."""

    def __init__(self, protocol: str, line: Line, stack: ExitStack) -> None:
        self._locomotive = locomotive_tag(protocol)
        self._places: dict[str, tuple[EmulatedTagReader, str]] = {}
        readers: list[Tables] = []
        size = len(_PORTS) if protocol == "merg" else 1
        for first in range(0, len(line.tags), size):
            device = stack.enter_context(closing(EmulatedTagReader(protocol)))
            tags = {letter: tag.id for letter, tag in zip(_PORTS, line.tags[first : first + size], strict=False)}
            self._places |= {tag: (device, letter) for letter, tag in tags.items()}
            readers.append(
                {"port": device.port, "protocol": protocol} | ({"tags": tags} if size > 1 else {"tag": tags["A"]})
            )
        self.tables: Tables = {"trackside": {"locomotive": self._locomotive, "reader": readers, "offset_reversed": 0}}

    def passed(self, tags: list[str]) -> None:
        for tag in tags:
            device, letter = self._places[tag]
            device.show(self._locomotive, letter)


class OnDesk(OnTrain):
    """A real reader beside the bench.

    No hand could show a tag within its window, so one that has been shown is read when the train next passes it.
    """

    def __init__(self, settings: ReaderSettings, tags: set[str], tell: Callable[[str], None], stack: ExitStack) -> None:
        super().__init__("text", stack)
        self._real = stack.enter_context(closing(open_reader(settings)))
        self._tags, self._tell = tags, tell
        self._shown: set[str] = set()
        self._fault: str | None = None
        self._opened = False

    @property
    def fault(self) -> str | None:
        return self._real.fault

    def passed(self, tags: list[str]) -> None:
        self._pass_fault_on()
        for _, text in self._real.read():
            if (code := tag_code(text)) not in self._tags:
                super().passed([code] if fits("text", code) else [])
            elif code not in self._shown:
                self._shown.add(code)
                self._tell(f"tag {code} was shown, and will be read when the train passes it")
        codes = [tag_code(tag) for tag in tags]
        super().passed([code for code in codes if code not in self._tags or code in self._shown])
        self._shown.difference_update(codes)

    def _pass_fault_on(self) -> None:
        fault = self._real.fault
        self._opened = self._opened or fault is None
        if self._opened and bool(fault) != bool(self._fault):
            self._fault = fault
            if fault:
                self._tell(fault)
                self.device.line.unplug()
            else:
                self.device.line.plug_in()


def reader_rig(rig: TrainRigTable, line: Line, tell: Callable[[str], None], stack: ExitStack) -> OnTrain | UnderTrack:
    codes = [tag_code(tag.id) for tag in line.tags]
    if rig.trackside:
        return UnderTrack(rig.reader or "id12", line, stack)
    if misfit := next((code for code in codes if not fits("text", code)), None):
        raise InputError(f"{line.name}: tag {misfit!r}: no reader can send this id")
    if rig.desk_reader:
        return OnDesk(rig.desk_reader, set(map(tag_code, rig.desk_tags or codes)), tell, stack)
    return OnTrain(rig.reader or ("id12" if all(fits("id12", code) for code in codes) else "text"), stack)
