"""Targets for the decoders of devices' wires and of the journal. A protected format has its input protected too."""

import contextlib
import os
import tempfile
import zlib
from pathlib import Path
from types import SimpleNamespace

import msgspec
from pymodbus.framer import FramerRTU

from hw import can_database, can_frames, journal_format, journal_scan, tag_chafon
from hw.can_slcan import SlcanPort
from hw.dcc_frames import MessageDecoder, PowerWatch, setting_of
from hw.modbus_master import BadReply
from hw.modbus_rtu import ModbusRtu
from hw.settings.modbus import ModbusRtuSettings
from hw.tag_frames import PROTOCOLS, TagDecoder, can_report
from onboard.dmi import framing
from railway.files import InputError
from tests.dmi_kit import RUNNING, Joined


def _whole_and_cut(make, data):
    """What a fresh decoder makes of the bytes, which must not depend on where they are cut."""
    cut, feed = data[0] % (len(data) + 1) if data else 0, make()
    whole = make()(data)
    assert feed(data[:cut]) + feed(data[cut:]) == whole
    return whole


def _chafon(*tags):
    return tag_chafon.build(0, 1, bytes([1, len(tags)]) + b"".join(bytes([len(tag)]) + tag for tag in tags))


_TAGS = {
    "id12": b"\x02010203040501\r\n\x03",
    "rdm6300": b"\x02010203040501\x03",
    "merg": b"A010203040501\r\n>",
    "olimex-125": b"\r\n-0102030405\r\n",
    "olimex-mifare": b"\r\n-01020304\r\n",
    "parallax": b"\n0102030405\r",
    "chafon": _chafon(b"\x01\x02\x03\x04"),
    "text": b"\x02tag*%08X\n" % zlib.crc32(b"tag"),
}


def tag_frames(data):
    """Only ids that such a reader can have are reported, and no noise costs the frames that follow it."""
    for protocol in PROTOCOLS:
        decoder = TagDecoder(protocol)
        if protocol != "chafon":  # its frames have no start mark, so one may lie inside another
            assert all(can_report(protocol, tag) for tag in _whole_and_cut(lambda p=protocol: TagDecoder(p).feed, data))
        decoder.feed(data)
        assert TagDecoder(protocol).feed(_TAGS[protocol])[0] in decoder.feed(_TAGS[protocol] * 2)


def chafon_reply(data):
    """A reply with a good CRC gives only tags that are in it."""
    for reply in tag_chafon.ReplyFinder().feed(tag_chafon.build(0, 1, data[:250])):
        assert all(tag and bytes.fromhex(tag) in data for tag in reply.tags)


def can_frame(data):
    """A frame is taken only with its CRC, and its signals survive being sent again."""
    number = 0x100 + data[0] % 0x40 if data else 0
    for frame in (can_frames.Frame(number, data[1:9]), can_frames.seal(number, data[2:9])):
        if decoded := can_database.decode(frame):
            assert frame.data[0] == can_frames.crc8(number.to_bytes(2, "little") + frame.data[1:])
            assert can_database.decode(can_database.encode(*decoded)) == decoded


def _can_examples():
    messages = can_database.DATABASE.messages
    frames = [can_database.encode(each.name, {signal.name: 1 for signal in each.signals}) for each in messages]
    return [bytes([frame.id - 0x100]) + frame.data for frame in frames]


class _PipedSlcan(SlcanPort):
    def __init__(self):
        self._tail, self._bus = b"", SimpleNamespace(descriptor=None)

    def feed(self, data):
        if not data:
            return []
        self._bus.descriptor, inlet = os.pipe()
        try:
            os.write(inlet, data)
            return self.receive()
        finally:
            os.close(inlet)
            os.close(self.fileno())


def slcan_lines(data):
    data = data[:4000]
    for frame in _whole_and_cut(lambda: _PipedSlcan().feed, data):
        assert frame.id < 0x800
        assert b"%03x%d%s" % (frame.id, len(frame.data), frame.data.hex().encode()) in data.lower()
    assert _PipedSlcan().feed(data + b"\rt1001AB\r")[-1] == (0x100, b"\xab")


def dcc_messages(data):
    """No text raises, gives an impossible speed, or hides the messages of the lines that follow."""
    decoder, power = MessageDecoder(), PowerWatch()
    for words in decoder.feed(data):
        assert power.take(words) in (None, True, False)
        if setting := setting_of(3, words):
            assert 0 <= setting.step <= 126
    assert len(decoder._rest) <= 512
    assert decoder.feed(b"\n<p0>\n<p1>\n")[-1] == ["p1"]


class _Replying:
    """A serial line on which every request gets the same bytes."""

    def __init__(self, reply):
        self._reply, self._left = reply, b""

    def use(self, settings):
        return contextlib.nullcontext(self)

    def reset_input_buffer(self):
        self._left = b""

    def write(self, request):
        self._left = self._reply

    def read(self, size):
        data, self._left = self._left[:size], self._left[size:]
        return data


_ASKS = (
    lambda master: master.read_coils(range(4, 14)),
    lambda master: master.read_inputs(range(4, 14)),
    lambda master: master.write_coils(range(8), {1}),
    lambda master: master.read_register(1),
    lambda master: master.write_register(1, 256),
)


def _with_crc(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def modbus_reply(data):
    """A reply is used only if it is whole and from our unit; any other is a BadReply."""
    if not data:
        return
    with contextlib.closing(ModbusRtu(ModbusRtuSettings(port="fuzz://", unit=1), lambda: True)) as master:
        line, master._line = master._line, _Replying(reply := _with_crc(data[1:]) if data[0] < 128 else data[1:])
        try:
            result = _ASKS[data[0] % 128 % len(_ASKS)](master)
        except BadReply:
            return
        finally:
            master._line = line
    assert reply[0] == 1
    assert any(reply.startswith(_with_crc(reply[:size])) for size in range(3, 8))
    assert not isinstance(result, frozenset) or result <= set(range(4, 14))


def _modbus_examples():
    replies = ("0101020300", "0102020102", "010f00000008", "0103020001", "010600010100")
    return [bytes([n]) + bytes.fromhex(reply) for n, reply in enumerate(replies)] + [b"\x00\x01\x81\x02"]


def display_frames(data):
    deframer = framing.Deframer()
    for found in deframer.feed(data):
        if isinstance(found, framing.Frame):
            assert framing.Deframer().feed(framing.frame(found.kind, found.body, found.version)) == [found]
    assert deframer.feed(framing.frame(framing.POLL, data[:300]))[-1] == (framing.POLL, framing.VERSION, data[:300])


def _joined():
    joined = Joined()
    joined.view = RUNNING
    return joined.run(4)


def display_messages(data):
    """No body under a good CRC makes either end raise, then or in the cycles after."""
    joined = _joined()
    joined.run(down=lambda _: framing.frame(framing.POLL, data)).run()
    msgspec.json.encode(joined.picture)
    joined.run(up=lambda _: framing.frame(framing.ANSWER, data)).run()


def _display_examples():
    joined = _joined().run(3)
    return [framing.Deframer().feed(each)[0].body for each in joined.polls + joined.answers if each]


def _rows():
    return journal_format.pack_rows(5, [(b"cell %d" % n, b"x" * (7 + n)) for n in range(4)])


def _segment():
    kinds = journal_format.Kind
    return b"".join(
        journal_format.pack_block(kind, 1.0, 2.0, zlib.compress(_rows())) for kind in (kinds.HEAD, kinds.ROWS)
    )


def journal_blocks(data):
    """Any file is read to its end or refused in words, and its blocks come in order."""
    with tempfile.NamedTemporaryFile(suffix=".journal") as file, contextlib.suppress(InputError):
        file.write(data)
        file.flush()
        blocks = [each for each in journal_scan.scan(Path(file.name)) if isinstance(each, journal_scan.Block)]
        assert [block.offset for block in blocks] == sorted({block.offset for block in blocks})
        assert sum(len(block.deflated) for block in blocks) <= len(data)


def journal_rows(data):
    try:
        first, rows = journal_format.unpack_rows(data)
    except ValueError:
        return
    assert journal_format.unpack_rows(journal_format.pack_rows(first, rows)) == (first, rows)


DEVICE_TARGETS = {
    "tag-frames": (tag_frames, lambda: list(_TAGS.values())),
    "chafon-reply": (chafon_reply, lambda: [_chafon(b"ab", b"cdef")[3:-2]]),
    "can-frame": (can_frame, _can_examples),
    "slcan": (slcan_lines, lambda: [b"t1002AB01\r", b"z\rt11080102030405060708ABCD\r\x07"]),
    "dcc": (dcc_messages, lambda: [b"<l 3 0 130 0>\n<p1 MAIN><p0 A><# 50>", b"<* said <p1> *>\n<iDCC-EX V-5>"]),
    "modbus-rtu": (modbus_reply, _modbus_examples),
    "display-frames": (display_frames, lambda: [framing.frame(framing.POLL, b"\xf5\xf6\xf7 body") * 2]),
    "display-messages": (display_messages, _display_examples),
    "journal-blocks": (journal_blocks, lambda: [_segment()]),
    "journal-rows": (journal_rows, lambda: [_rows()]),
}
