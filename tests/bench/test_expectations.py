from pathlib import Path

import pytest

from bench.expectations import ExpectTable, read_expectations
from railway.files import Document, InputError
from railway.line_file import load_line

LINE = load_line(Path(__file__).parents[2] / "firmware_cfg/example.line.toml")
EVENTS = [
    {"t": 1.0, "event": "departed", "train": "T1", "stop": "Harbour"},
    {"t": 5.0, "event": "tag", "train": "T1", "id": LINE.tags[0].id},
    {"t": 8.0, "event": "command", "train": "T1", "object": "P1", "want": "reverse", "attempt": 2},
    {"t": 10.0, "event": "arrived", "train": "T1", "stop": "Upton/1"},
    {"t": 20.0, "event": "arrived", "train": "T2", "stop": "Upton/2"},
]


def expect(event, **keys):
    document = Document(Path("s.toml"), "", {})
    return read_expectations(document, [ExpectTable(event=event, **keys)], LINE, ["T1", "T2"])[0]


@pytest.mark.parametrize(
    ("event", "keys", "found"),
    [
        ("arrived", {}, 2),
        ("arrived", {"stop": "Upton"}, 2),
        ("arrived", {"stop": "Upton/2"}, 1),
        ("arrived", {"stop": "Upton/2", "train": "T1"}, 0),
        ("arrived", {"stop": "Harbour"}, 0),
        ("arrived", {"between": (10, 20)}, 2),
        ("arrived", {"between": (10.1, 19.9)}, 0),
        ("tag", {"id": bytes.fromhex(LINE.tags[0].id).hex(":")}, 1),
        ("tag", {"id": LINE.tags[1].id}, 0),
        ("command", {"attempt": 2}, 1),
        ("command", {"attempt": 1}, 0),
    ],
)
def test_matching(event, keys, found):
    assert expect(event, **keys).found(EVENTS) == found


@pytest.mark.parametrize(("count", "met"), [(None, [1, 2, 3]), (0, [0]), (2, [2])])
def test_a_count_is_exact_and_none_means_at_least_once(count, met):
    assert [found for found in range(4) if expect("arrived", count=count).met_by(found)] == met


def test_it_reads_back_in_words():
    assert str(expect("arrived", stop="Upton", between=(1, 2), count=3)) == (
        "arrived stop=Upton between 1 and 2 s, 3 times"
    )


@pytest.mark.parametrize(
    ("event", "keys", "message"),
    [
        ("arived", {}, 'did you mean "arrived"'),
        ("arrived", {"reason": "overspeed"}, "not a field of arrived"),
        ("arrived", {"stop": "Upton/3"}, "can never occur"),
        ("arrived", {"train": "T3"}, "can never occur"),
        ("arrived", {"between": (2, 1)}, "rising order"),
        ("emergency_brake", {"reason": "over_speed"}, 'did you mean "overspeed"'),
        ("tag", {"id": "0000000000"}, "can never occur"),
        ("violation", {"hazard": "Z"}, "can never occur"),
        ("object", {"object": "P1", "state": "closed"}, "can never occur"),
        ("command", {"object": "X1", "want": "reverse"}, "can never occur"),
    ],
)
def test_a_slip_that_would_make_count_0_always_hold_is_refused(event, keys, message):
    with pytest.raises(InputError, match=message):
        expect(event, count=0, **keys)
