"""One locomotive's speed step, and the rules by which it is stopped and let go.

The station's emergency stop does not latch: the next step from anybody ends it. So the latch is here. A stop ends
only with a step 0 that is sent after the station has confirmed the stop, and no higher step is sent until it has
confirmed that too. From then on any stop that it reports is somebody else's, and holds until our caller has asked
for a stop as well. So does one for a lapse in the calls, lost power or a lost connection.

Steps are signed, and positive towards end A.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from enum import Enum, auto

from hw.dcc_frames import PING, POWER_ON, STATUS, PowerWatch, Setting, emergency_stop, query, setting_of
from hw.dcc_link import DccLink
from hw.settings.dcc import DccVehicleSettings
from railway.signals import PERMIT_TIMEOUT

_RESEND = 0.25
_CLOSE = 0.3


class _Phase(Enum):
    STOPPING = auto()
    STOPPED = auto()
    RELEASING = auto()
    RUNNING = auto()


class DccThrottle:
    def __init__(
        self,
        settings: DccVehicleSettings,
        report: Callable[[float, int, bool], None] = lambda at, step, braked: None,
        power_on: bool = True,
    ) -> None:
        """`report` gets the time, the step in effect and whether a stop stands, whenever the station tells."""
        self.held: str | None = None  # why the locomotive was stopped without our caller's asking
        self._cab, self._reversed = settings.cab, settings.reversed
        self._report = report
        self._power_on = power_on
        self._phase = _Phase.STOPPING
        self._braked = False
        self._stop_wanted = True
        self._called_at = math.inf
        self._forward = not settings.reversed
        self._confirmed: Setting | None = None
        self._unconfirmed: deque[Setting] = deque(maxlen=64)
        self._sent_at = -math.inf
        self._foreign: int | None = None
        self._power: bool | None = None
        self._power_watch = PowerWatch()
        self._was_powered = self._closed = False
        self._link = DccLink(settings.port, self, discard=True)
        self.lock = self._link.lock

    @property
    def fault(self) -> str | None:
        with self.lock:
            if fault := self._link.fault:
                return fault
            if self._confirmed is None or self._power is None:
                return f"{self._link.name} has not reported locomotive {self._cab} yet: it needs DCC-EX 4.1.1 or later"
            if not self._power:
                return f"{self._link.name} has track power off: switch it on from a throttle, or acknowledge"
            return None

    @property
    def running(self) -> bool:
        """Whether steps are obeyed."""
        return self._phase is _Phase.RUNNING

    def start(self) -> None:
        self._link.start()

    def switch_power_on(self) -> None:
        """Only for a person's action: whoever cut the power had a reason, and other locomotives will run again."""
        with self.lock:
            if self._power is False and self._send_stop():
                self._link.send(POWER_ON)

    def stop(self) -> None:
        with self.lock:
            self._called_at, self._stop_wanted, self.held = time.monotonic(), True, None
            self._brake()

    def run(self, step: int, end_a_leads: bool) -> None:
        """Call this or `stop` at least every PERMIT_TIMEOUT. `end_a_leads` sets the direction at step 0."""
        with self.lock:
            self._watch_caller()
            self._called_at, self._stop_wanted = time.monotonic(), False
            if self._power is False and self._was_powered:
                self._hold("track power is off")
            if self.held or self._closed or not self._power or self._phase is _Phase.STOPPING:
                return
            if self._phase is _Phase.STOPPED:
                self._phase = _Phase.RELEASING
            step = step if self.running else 0
            self._set(Setting(abs(step), (step > 0 if step else end_a_leads) != self._reversed))

    def take_foreign_step(self) -> int | None:
        """The step that another throttle has set since the last call."""
        with self.lock:
            step, self._foreign = self._foreign, None
            return step

    def close(self) -> None:
        with self.lock:
            self._closed, self._phase = True, _Phase.STOPPING
            if self._send_stop():
                self.lock.wait_for(lambda: self._phase is _Phase.STOPPED, _CLOSE)
        self._link.close()

    def connected(self) -> None:
        # The stop goes first, or power would set off a locomotive at the step that it was left with.
        self._send_stop()
        self._link.send((POWER_ON if self._power_on and not (self._was_powered or self._closed) else b"") + STATUS)

    def poll(self) -> None:
        self._watch_caller()
        if self.running:
            self._link.poll_by(self._called_at + PERMIT_TIMEOUT)
        if self._phase is _Phase.STOPPING and time.monotonic() - self._sent_at > _RESEND:
            self._send_stop()
        # The station answers a throttle only if it changes something, so ask.
        self._link.send((STATUS if self._power is None and self._confirmed else b"") + query(self._cab) + PING)

    def message(self, at: float, words: list[str]) -> None:
        if setting := setting_of(self._cab, words):
            self._accept(setting)
        elif (power := self._power_watch.take(words)) is not None:
            self._accept_power(power)
        else:
            return
        if self._confirmed and self._power is not None:
            self._report(at, self._signed(self._confirmed) if self._power else 0, self._braked)

    def disconnected(self) -> None:
        if self._confirmed:
            self._hold("the command station was lost")
        self._phase, self._confirmed, self._power = _Phase.STOPPING, None, None
        self._braked, self._power_watch = False, PowerWatch()

    def _accept(self, setting: Setting) -> None:
        before, self._confirmed = self._confirmed, setting
        # An answer to a poll that repeats the last one confirms nothing that is on its way.
        ours = setting != before and setting in self._unconfirmed
        while ours and self._unconfirmed.popleft() != setting:
            pass
        if setting.emergency:
            self._braked = True
            if self.running:
                self._hold("somebody else sent an emergency stop")
            elif self._phase is _Phase.STOPPING:
                self._phase = _Phase.STOPPED
        elif self._phase is _Phase.STOPPED:
            self._phase = _Phase.STOPPING
            self._send_stop()
        elif self._phase is _Phase.RELEASING:
            self._phase, self._braked = _Phase.RUNNING, False
        elif self.running and before and setting != before and not ours:
            if before.step and not setting.step:
                self._hold("another throttle stopped the locomotive")
            else:
                self._foreign = self._signed(setting)

    def _accept_power(self, power: bool) -> None:
        self._power = power
        if power:
            self._was_powered = True
        elif self._was_powered:
            self._braked = True
            self._hold("track power went off")

    def _watch_caller(self) -> None:
        if time.monotonic() - self._called_at >= PERMIT_TIMEOUT:
            self._hold("this program stalled")

    def _hold(self, reason: str) -> None:
        if not self._stop_wanted:
            self.held = self.held or reason
        self._brake()

    def _brake(self) -> None:
        if self._phase in (_Phase.RELEASING, _Phase.RUNNING):
            self._phase = _Phase.STOPPING
            self._send_stop()

    def _send_stop(self) -> bool:
        self._unconfirmed.clear()
        self._sent_at, self._foreign = time.monotonic(), None
        return self._link.send(emergency_stop(self._cab, self._forward) + query(self._cab))

    def _set(self, setting: Setting) -> None:
        latest = self._unconfirmed[-1] if self._unconfirmed else self._confirmed
        overdue = setting != self._confirmed and time.monotonic() - self._sent_at > _RESEND
        if setting != latest or overdue:
            if setting != latest:
                self._unconfirmed.append(setting)
            self._forward, self._sent_at = setting.forward, time.monotonic()
            self._link.send(setting.command(self._cab))

    def _signed(self, setting: Setting) -> int:
        return setting.step if setting.forward != self._reversed else -setting.step
