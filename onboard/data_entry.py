"""Whether train data from the display may take effect. That takes a new boot of the pair, so only at the start."""

from concurrent.futures import Executor, Future

from msgspec.structs import asdict

from onboard.config import OnboardConfig
from onboard.dmi.messages import TrainData
from onboard.dmi.train_data import data_of
from onboard.entered_data import replanned
from onboard.vital.cycle import Outputs
from onboard.vital.memory import Record, decode_record
from railway.events import Event, alarm
from railway.signals import Mode

_UNMOVED = 0.5  # metres


def refusal(train: str, why: object) -> Event:
    return alarm(train, f"train data refused: {why}")


def acceptance(train: str, data: TrainData) -> Event:
    return {"event": "driver", "train": train, "action": "train_data", **asdict(data)}


class DataEntry:
    """For one boot of the pair. It judges by what both channels agreed, and plans off the cycle."""

    def __init__(self, configured: OnboardConfig, present: OnboardConfig, worker: Executor) -> None:
        self._configured, self._plan, self._worker = configured, present.plan, worker
        self._record: tuple[int, bytes] | None = None
        self._planning: Future[OnboardConfig] | None = None

    @property
    def busy(self) -> bool:
        return self._planning is not None

    def step(self, given: TrainData | None, outputs: Outputs, events: list[Event]) -> TrainData | None:
        """After each cycle. Returns the data to store and boot with, before any further cycle."""
        name, self._record = self._plan.name, outputs.record or self._record
        if given is not None and given == data_of(self._plan.stock):
            self._planning = None
            events.append(acceptance(name, given))
        elif given is not None:
            if why := "the last entry is still being checked" if self._planning else self._obstacle(outputs):
                events.append(refusal(name, why))
            else:
                self._planning = self._worker.submit(replanned, self._configured, given)
        if self._planning is None or not self._planning.done():
            return None
        planning, self._planning = self._planning, None
        if why := self._obstacle(outputs) or str(planning.exception() or ""):
            events.append(refusal(name, why))
            return None
        return planning.result().entered

    def _obstacle(self, outputs: Outputs) -> str | None:
        run, place, standing = outputs.place
        if outputs.demand.mode is not Mode.STANDBY or not standing:
            return "possible only in standby, at a stand"
        if self._record is None or not outputs.permit:
            return "the start-up checks have not finished"
        # A train at its last call is not under way either, and a new boot would put it back at its start.
        if _has_set_out(decode_record(self._record[1])) or run or abs(place - self._start) > _UNMOVED:
            return "possible only before the journey's first Start, with the train where it began"
        return None

    @property
    def _start(self) -> float:
        return self._plan.routes[0].run.start


def _has_set_out(record: Record) -> bool:
    return record.under_way or record.lost
