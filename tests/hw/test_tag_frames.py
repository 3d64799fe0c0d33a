import random

import pytest

from bench.devices.tag_reader import frame
from hw.tag_chafon import ANY_ADDRESS, INVENTORY, ReplyFinder, build
from hw.tag_frames import PROTOCOLS, READERS, Sighting, TagDecoder, can_report

CHAFON = bytes.fromhex("13 00 01 03 01 0C 000000000000000000000313 3F 39")
EXAMPLES = {
    "id12": (b"\x0204171F04FEF6\r\n\x03", "04171F04FE"),
    "rdm6300": (b"\x0204171F04FEF6\x03", "04171F04FE"),
    "merg": (b"A04171F04FEF6\r\n>", "04171F04FE"),
    "olimex-125": (b"\r\n-020047C8C3\r\n>", "020047C8C3"),
    "olimex-mifare": (b"\r\n-C4178b55\r\n", "C4178B55"),
    "parallax": (b"\n0F0184F07A\r", "0F0184F07A"),
    "chafon": (CHAFON, "000000000000000000000313"),
    "text": (b"\x02123456789*CBF43926\n", "123456789"),
}


def damaged(whole):
    for at in range(len(whole) + 1):
        yield whole[:at]
        yield whole[:at] + whole[at + 1 :]
        for byte in range(256):
            yield whole[:at] + bytes([byte]) + whole[at:]
            yield whole[:at] + bytes([byte]) + whole[at + 1 :]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_example_frame_whole_and_a_byte_at_a_time(protocol):
    data, tag = EXAMPLES[protocol]
    decoder = TagDecoder(protocol)
    assert decoder.feed(data) == [tag]
    assert [read for byte in data * 2 for read in decoder.feed(bytes([byte]))] == [tag, tag]
    assert can_report(protocol, tag)
    if protocol != "chafon":  # the example announces more frames
        assert frame(protocol, tag) == data


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_one_bad_byte_anywhere_spares_the_next_frame_and_fools_no_checksum(protocol):
    whole, first = EXAMPLES[protocol]
    second, false = "1" + first[:0:-1], set()
    for data in damaged(whole):
        decoder = TagDecoder(protocol)
        *before, last = decoder.feed(data) + decoder.feed(frame(protocol, second))
        assert last == second
        false |= set(before) - {first}
    assert bool(false) == (protocol in ("olimex-125", "olimex-mifare", "parallax"))
    assert READERS[protocol].has_checksum == (not false)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_random_bytes_are_no_tag_and_do_not_pile_up(protocol):
    decoder, (data, tag) = TagDecoder(protocol), EXAMPLES[protocol]
    assert decoder.feed(random.Random(1).randbytes(500_000) + b"\x02" + b"A" * 9000) == []
    assert len(decoder._tail + decoder._replies._tail) < 300
    assert decoder.feed(data) == [tag]


def test_a_concentrator_names_the_port():
    sightings = TagDecoder("merg").sightings(b"A04171F04FEF6\r\n>P04171f04fef6\r\n>")
    assert sightings == [Sighting("04171F04FE", "A"), Sighting("04171F04FE", "P")]


def test_the_echo_and_prompts_of_a_mifare_reader_are_skipped():
    chatter = b"mt100\r\nOK\n\r>\x07e0\r\nOK\n\r>\x07"
    assert TagDecoder("olimex-mifare").feed(chatter + b"\r\n-04a2246b1f5c80\r\n") == ["04A2246B1F5C80"]


def test_the_chafon_poll_and_its_echo():
    poll = build(ANY_ADDRESS, INVENTORY)
    assert poll == bytes.fromhex("04 FF 01 1B B4")
    assert [reply.status for reply in ReplyFinder().feed(poll + CHAFON + poll)] == [3]


@pytest.mark.parametrize(
    ("data", "tags"),
    [("01 02 02 AAAA 04 0102BBCC", ["AAAA", "0102BBCC"]), ("01 00", []), ("01 02 02 AAAA", []), ("01 01 04 AAAA", [])],
)
def test_a_chafon_reply_holds_as_many_tags_as_it_says(data, tags):
    assert TagDecoder("chafon").feed(build(0, INVENTORY, bytes.fromhex(data))) == tags


@pytest.mark.parametrize("tag", ["x", "a*b*00000000", "Süd 3\r", "踏切", "y" * 255])
def test_text_ids_of_any_form_arrive_a_byte_at_a_time(tag):
    decoder = TagDecoder("text")
    assert [read for byte in frame("text", tag) * 2 for read in decoder.feed(bytes([byte]))] == [tag, tag]


@pytest.mark.parametrize(
    ("protocol", "codes"),
    [
        ("id12", ("", "T1", "04171f04fe", "04171F04FE0", "04171F04FE\n")),
        ("olimex-mifare", ("04171F04FE",)),
        ("chafon", ("04171F04FE", "AB" * 64)),
        ("text", ("", "a\nb", "a\x02", "é" * 128, "\ud800")),
    ],
)
def test_ids_that_do_not_fit(protocol, codes):
    assert not any(can_report(protocol, code) for code in codes)


def test_an_unknown_protocol_names_the_known_ones():
    with pytest.raises(ValueError, match="id12, rdm6300"):
        TagDecoder("morse")
