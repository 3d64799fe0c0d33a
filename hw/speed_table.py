"""How fast a model runs at each speed step, in full-size metres per second."""

import os
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from railway.files import InputError, Table, read_toml
from railway.units import KMH

TOP_STEP = 126
_MOST_ERROR = 0.5
MOST_KMH = 1000
_FORMAT = 1


@dataclass(frozen=True)
class SpeedTable:
    """Straight lines join the rows, from rest at step 0. A row with speed 0 marks the end of a dead band."""

    rows: tuple[tuple[int, float], ...]  # steps rise, speeds never fall, and the last is above 0
    error: float

    def speed(self, step: int) -> float:
        """Past the last row, where only another throttle goes, the last line runs on."""
        points = self.rows if self.rows[0][0] == 0 else ((0, 0.0), *self.rows)
        n = min(max(1, bisect_left(points, step, key=lambda point: point[0])), len(points) - 1)
        (low, slow), (high, fast) = points[n - 1], points[n]
        return fast if step == high else slow + (fast - slow) * (step - low) / (high - low)

    def step(self, speed: float) -> int:
        """The highest step, up to the last row, that is not faster. Never one in the dead band, where it may creep."""
        step = bisect_right(self._speeds, speed) - 1 if speed > 0 else 0
        return step if self._speeds[step] > 0 else 0

    @cached_property
    def _speeds(self) -> list[float]:
        return [self.speed(step) for step in range(self.rows[-1][0] + 1)]


class _Row(Table):
    step: Annotated[int, Meta(ge=0, le=TOP_STEP)]
    speed: Annotated[float, Meta(ge=0, le=MOST_KMH)]


class _File(Table):
    format: int
    error: Annotated[float, Meta(ge=0.01, le=_MOST_ERROR)]
    speeds: Annotated[list[_Row], Meta(min_length=1)]


def load_speed_table(path: Path) -> SpeedTable:
    if not os.path.lexists(path):
        raise InputError(f"{path}: there is no speed table yet; measure one with `branchline calibrate`")
    document = read_toml(path)
    document.require_format(_FORMAT)
    file = document.convert(_File)
    for n, row in enumerate(file.speeds):
        if row.step == 0 and row.speed:
            raise document.error(("speeds", n, "speed"), "must be 0, since step 0 is a stop")
        if n and row.step <= file.speeds[n - 1].step:
            raise document.error(("speeds", n, "step"), "must be higher than in the row before")
        if n and row.speed < file.speeds[n - 1].speed:
            raise document.error(("speeds", n, "speed"), "must not be lower than in the row before")
    if not file.speeds[-1].speed:
        raise document.error(("speeds",), "the locomotive moves at no step")
    return SpeedTable(tuple((row.step, row.speed * KMH) for row in file.speeds), file.error)


def write_speed_table(path: Path, rows: list[tuple[int, float]], error: float) -> None:
    """Replaces the file whole or not at all. Raises OSError."""
    lines = [
        "# Full-size km/h at each of these speed steps, and the relative error of a distance reckoned from them.",
        f"format = {_FORMAT}",
        f"error = {round(error, 3)}",
        "speeds = [",
        *(f"    {{ step = {step}, speed = {speed / KMH:.3f} }}," for step, speed in sorted(rows)),
        "]\n",
    ]
    draft = path.with_name(path.name + ".new")
    try:
        with draft.open("w") as file:
            file.write("\n".join(lines))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
