"""The driver's buttons for a train with no cab: a named pipe that only the controller's user can write."""

import contextlib
import os
import select
import stat
from collections import deque
from pathlib import Path

from railway.files import InputError
from railway.signals import Button

STOP = 2 * max(Button)  # the stop button is a circuit of its own, and no flag of the desk
BUTTONS = {str(button.name).lower(): int(button) for button in Button} | {"stop": STOP}


class Desk:
    def __init__(self, path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
            os.mkfifo(path, 0o600)
            self._pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        except OSError as error:
            raise InputError(f"{path}: cannot make the desk's pipe: {error.strerror}") from None
        self._presses: deque[int] = deque(maxlen=16)
        self._poll = select.poll()
        self._poll.register(self._pipe, select.POLLIN)

    def read(self) -> int:
        """The buttons that are down in this cycle. A release follows each press."""
        if self._poll.poll(0):
            with contextlib.suppress(BlockingIOError):
                for name in os.read(self._pipe, 256).decode(errors="replace").split():
                    if name in BUTTONS:
                        self._presses += (BUTTONS[name], 0)
        return self._presses.popleft() if self._presses else 0

    def close(self) -> None:
        os.close(self._pipe)


def press(path: Path, button: str) -> None:
    try:
        pipe = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except PermissionError:
        raise InputError(f"{path}: no permission; run this as the controller's user") from None
    except OSError:
        raise InputError(f"{path}: this train's controller is not running") from None
    try:
        if not stat.S_ISFIFO(os.fstat(pipe).st_mode):
            raise InputError(f"{path}: this train's controller is not running")
        os.write(pipe, f"{button}\n".encode())
    except BlockingIOError:
        raise InputError(f"{path}: this train's controller is not reading its desk") from None
    finally:
        os.close(pipe)
