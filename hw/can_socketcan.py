"""A CAN interface of the Linux kernel.

The kernel keeps an unsent frame until the bus returns, and offers no way to take it back. It does echo each
frame once it is sent, so nothing more is queued behind a frame whose echo is overdue.
"""

import contextlib
import errno
import socket
import time

import can

from hw.can_frames import ID_BASE, ID_MASK, Frame

_STUCK = 0.03
# A restart after bus-off loses the frame and its echo. Others' traffic this much later shows a working bus.
_ECHO_LOST = 0.1


class SocketCanPort:
    echoes = True

    def __init__(self, channel: str, sends: int) -> None:
        self._awaited: Frame | None = None
        self._awaited_since = self._emptied_at = time.monotonic()
        with contextlib.ExitStack() as opened:
            # The interface is shared, so the claim is on the identifier. The kernel frees it if we die.
            claim = opened.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            claim.bind(f"\0branchline/{channel}/{sends:x}")
            self._bus = can.Bus(
                channel,
                "socketcan",
                ignore_config=True,
                receive_own_messages=True,
                ignore_rx_error_frames=True,
                can_filters=[{"can_id": ID_BASE, "can_mask": ID_MASK, "extended": False}],
            )
            opened.callback(self._bus.shutdown)
            self._opened = opened.pop_all()

    def fileno(self) -> int:
        return self._bus.fileno()

    def receive(self, wanted: bool = True) -> list[Frame]:
        message = self._bus.recv(0)
        if message is None or message.is_extended_id or message.is_remote_frame or message.is_error_frame:
            return []
        frame = Frame(message.arbitration_id, bytes(message.data))
        if frame == self._awaited or self._emptied_at - self._awaited_since > _ECHO_LOST:
            self._awaited = None
        return [frame]

    def send(self, frame: Frame, late_is_safe: bool) -> bool:
        now = time.monotonic()
        if self._awaited is None:
            self._awaited_since = now
        elif now - self._awaited_since > _STUCK and not late_is_safe:
            return False
        try:
            self._bus.send(can.Message(arbitration_id=frame.id, data=frame.data, is_extended_id=False), 0)
        except can.CanOperationError as error:
            if error.error_code in (None, errno.ENOBUFS, errno.EAGAIN):
                return False
            raise
        self._awaited = frame
        return True

    def tend(self, emptied_at: float) -> None:
        self._emptied_at = emptied_at

    def close(self) -> None:
        self._opened.close()
