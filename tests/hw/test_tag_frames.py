import random

import pytest

from bench.devices.tag_reader import fits, frame
from hw.tag_frames import PROTOCOLS, TagDecoder

FIRST, SECOND = "04171F04FE", "0F0184F07A"


def damaged(whole):
    for at in range(len(whole) + 1):
        yield whole[:at]
        yield whole[:at] + whole[at + 1 :]
        for byte in range(256):
            yield whole[:at] + bytes([byte]) + whole[at:]
            yield whole[:at] + bytes([byte]) + whole[at + 1 :]


@pytest.mark.parametrize(
    ("protocol", "data", "tag"),
    [("id12", b"\x0204171F04FEF6\r\n\x03", FIRST), ("text", b"\x02123456789*CBF43926\n", "123456789")],
)
def test_known_frames(protocol, data, tag):
    assert TagDecoder(protocol).feed(data) == [tag]
    assert frame(protocol, tag) == data


def test_id12_ids_are_upper_case():
    assert TagDecoder("id12").feed(b"\x0204171f04fef6\r\n\x03") == [FIRST]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_one_bad_byte_anywhere_gives_no_false_tag_and_spares_the_next_frame(protocol):
    for data in damaged(frame(protocol, FIRST)):
        decoder = TagDecoder(protocol)
        assert decoder.feed(data) + decoder.feed(frame(protocol, SECOND)) in ([SECOND], [FIRST, SECOND])


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_random_bytes_are_no_tag_and_do_not_pile_up(protocol):
    decoder = TagDecoder(protocol)
    assert decoder.feed(random.Random(1).randbytes(500_000) + b"\x02" + b"A" * 9000) == []
    assert len(decoder._tail) < 300
    assert decoder.feed(frame(protocol, FIRST)) == [FIRST]


@pytest.mark.parametrize("tag", ["x", "a*b*00000000", "Süd 3\r", "踏切", "y" * 255])
def test_text_ids_of_any_form_arrive_a_byte_at_a_time(tag):
    decoder = TagDecoder("text")
    assert [read for byte in frame("text", tag) * 2 for read in decoder.feed(bytes([byte]))] == [tag, tag]


def test_ids_that_do_not_fit():
    assert not any(fits("id12", tag) for tag in ("", "T1", FIRST.lower(), FIRST + "0", FIRST + "\n"))
    assert not any(fits("text", tag) for tag in ("", "a\nb", "a\x02", "é" * 128, "\ud800"))


def test_an_unknown_protocol_names_the_known_ones():
    with pytest.raises(ValueError, match="id12, text"):
        TagDecoder("morse")
