"""Pins through gpiod 2. The kernel stamps, numbers and queues the edges, so no thread is needed to catch them."""

import contextlib
import errno

from hw.gpio_pins import NO_PERMISSION, QUEUE, Claim, Edge, in_use
from railway.files import InputError

_INSTALL = "run `pip install 'gpiod>=2.0.2'` in Branchline's environment"
try:
    import gpiod

    if not hasattr(gpiod, "request_lines"):
        raise InputError(f"this is gpiod 1, and version 2 is needed: {_INSTALL}")
    from gpiod.line import Bias, Direction, Value
    from gpiod.line import Edge as Detection
except ImportError as error:
    raise InputError(f"the gpiod library is missing ({error}): {_INSTALL}") from None

# Pi 5; Pi 4; Pi 3 and Zero 2 W. A chip's number differs between kernels, and its label does not.
HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_MOST_CHIPS = 64
_SEQUENCE = 2**32


class GpiodPins:
    def __init__(self, chip: str | None, claim: Claim) -> None:
        # A request for each pin, since a request has one queue: the tachometer must not crowd out the stop button.
        self._requests: dict[int, gpiod.LineRequest] = {}
        self._numbers = dict.fromkeys(claim.inputs, 0)
        try:
            with gpiod.Chip(_find(chip)) as opened:
                for pin in (*claim.outputs, *sorted(claim.inputs)):
                    self._request(opened, pin, claim)
        except Exception as error:
            self.close()
            if isinstance(error, PermissionError):
                raise InputError(NO_PERMISSION) from None
            if isinstance(error, OSError | ValueError):
                raise InputError(f"GPIO cannot be opened ({error}): check `chip` against `gpiodetect`") from None
            raise

    def edges(self, pin: int) -> list[Edge]:
        request, edges = self._requests[pin], []
        if request.wait_edge_events(0.0):  # reading an empty queue would block
            for event in request.read_edge_events(QUEUE):
                lost = (event.line_seqno - self._numbers[pin] - 1) % _SEQUENCE
                self._numbers[pin] = event.line_seqno
                edges.append(Edge(event.timestamp_ns / 1e9, event.event_type is event.Type.FALLING_EDGE, lost))
        return edges

    def is_high(self, pin: int) -> bool:
        return self._requests[pin].get_value(pin) is Value.ACTIVE

    def drive(self, pin: int, high: bool) -> None:
        self._requests[pin].set_value(pin, Value.ACTIVE if high else Value.INACTIVE)

    def close(self) -> None:
        while self._requests:
            with contextlib.suppress(OSError):
                self._requests.popitem()[1].release()

    def _request(self, chip: gpiod.Chip, pin: int, claim: Claim) -> None:
        if pin in claim.inputs:
            detection = Detection.FALLING if pin == claim.counter else Detection.BOTH
            settings = gpiod.LineSettings(direction=Direction.INPUT, edge_detection=detection, bias=Bias.PULL_UP)
        elif (level := claim.outputs[pin]) is not None:
            settings = _output(level)
        else:
            settings = gpiod.LineSettings(direction=Direction.AS_IS)
        try:
            self._requests[pin] = chip.request_lines({pin: settings}, consumer="branchline", event_buffer_size=QUEUE)
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise in_use(pin, chip.get_line_info(pin).consumer or "the kernel") from None
            if pin in claim.inputs and not isinstance(error, PermissionError):
                raise InputError(
                    f"edge detection failed on GPIO {pin} ({error.strerror}): "
                    "use a pin of the board's own header, and Linux 5.10 or later"
                ) from None
            raise
        if settings.direction is Direction.AS_IS:
            self._requests[pin].reconfigure_lines({pin: _output(self.is_high(pin))})


def _output(high: bool) -> gpiod.LineSettings:
    return gpiod.LineSettings(direction=Direction.OUTPUT, output_value=Value.ACTIVE if high else Value.INACTIVE)


def _find(wanted: str | None) -> str:
    if wanted is not None and wanted.startswith("/"):
        return wanted
    labels, denied = [], False
    for path in filter(gpiod.is_gpiochip_device, (f"/dev/gpiochip{number}" for number in range(_MOST_CHIPS))):
        try:
            with gpiod.Chip(path) as chip:
                labels.append(chip.get_info().label)
        except PermissionError:
            denied = True  # it may be a chip that we do not want
            continue
        if labels[-1] in (HEADER_LABELS if wanted is None else (wanted,)):
            return path
    if denied:
        raise InputError(NO_PERMISSION)
    if not labels:
        raise InputError("no GPIO chip was found: run this on the board, with /dev/gpiochip* visible to it")
    sought = "is a Raspberry Pi's header" if wanted is None else f"is labelled {wanted!r}"
    raise InputError(f"no GPIO chip {sought}: set `chip` to one of {', '.join(dict.fromkeys(labels))}")
