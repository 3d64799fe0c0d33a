"""Each target's promise, on its examples, on seeded changes to them, and on whatever fuzzing has found."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz.targets import TARGETS

pytestmark = pytest.mark.verifies("LK-1", "LK-5", "LK-6")

FOUND = Path(__file__).parent / "found"


@st.composite
def changed(draw, examples):
    data = draw(st.sampled_from(examples))
    for _ in range(draw(st.integers(1, 3))):
        at, new = draw(st.integers(0, len(data))), draw(st.binary(max_size=9))
        data = data[:at] + new + data[at + draw(st.sampled_from([len(new), len(new), 0, 9, len(data)])) :]
    return data


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.sampled(2)
def test_a_decoder_keeps_its_promise(name):
    check, examples = TARGETS[name].check, TARGETS[name].examples()
    for data in [b"", *examples, *(path.read_bytes() for path in sorted(FOUND.glob(f"{name}/*")))]:
        check(data)
    seeded = settings(max_examples=80, deadline=None, database=None, derandomize=True)
    seeded(given(changed(examples) | st.binary(max_size=200))(lambda data: check(data)))()
