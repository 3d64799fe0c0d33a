from random import Random

import pytest

from hw.dcc_frames import MessageDecoder, PowerWatch, Setting, emergency_stop, setting_of

STREAM = b"<p1 MAIN>\n<* heard <l 3 0 1 0> on Wi-Fi *>\nAT+OK\r\n<l 3 0 179 0>\n<* cut short\n<Q 7>\n"
MESSAGES = [["p1", "MAIN"], ["l", "3", "0", "179", "0"], ["Q", "7"]]


def test_messages_are_found_among_diagnostics_however_the_bytes_are_cut():
    for cut in range(len(STREAM)):
        decoder = MessageDecoder()
        assert decoder.feed(STREAM[:cut]) + decoder.feed(STREAM[cut:]) == MESSAGES


def test_the_decoder_recovers_from_noise_and_keeps_little_of_it():
    random, decoder = Random(1), MessageDecoder()
    for noise in [random.randbytes(3000) for _ in range(50)] + [b"<*" + b"x" * 9000, b"<" + b"x" * 9000]:
        for words in decoder.feed(noise):
            setting_of(3, words)
        assert len(decoder._rest) <= 512
        assert decoder.feed(b"\n<# 50>\n")[-1] == ["#", "50"]


@pytest.mark.parametrize(
    ("message", "setting"),
    [
        ("l 3 0 179 0", Setting(50, True)),
        ("l 3 0 2 0", Setting(1, False)),
        ("l 3 -1 128 0", Setting(0, True)),
        ("l 3 0 129 0", Setting(0, True, emergency=True)),
        ("l 33 0 179 0", None),
        ("l 3 0 256 0", None),
        ("l 3 0 x 0", None),
        ("l 3 0", None),
    ],
)
def test_the_speed_byte(message, setting):
    assert setting_of(3, message.split()) == setting


@pytest.mark.parametrize(
    ("report", "states"),
    [
        (b"<p1 A><p1 B><p1><p1 MAIN><p1 PROG>", [True, True]),
        (b"<p1 A><p1 B><p1 MAIN><p1 PROG><p1>", [True, True]),
        (b"<p1 A><p0 B><p1 MAIN>", [True]),
        (b"<p1 JOIN>", [True]),
        (b"<p0 A><p0 B><p0>", [False]),
        (b"<p0 A><p1 B><p1 PROG>", [False]),
        (b"<p1><p1 PROG>", [True, False]),
    ],
)
def test_power_is_that_of_the_main_track_in_each_version_s_words(report, states):
    said = map(PowerWatch().take, MessageDecoder().feed(report + b"<# 50><# 50>"))
    assert [state for state in said if state is not None] == states


def test_commands():
    assert (Setting(50, True).command(3), emergency_stop(3, False)) == (b"<t 3 50 1>", b"<t 3 -1 0>")
