import pytest

from hw.speed_table import SpeedTable, load_speed_table, write_speed_table
from railway.files import InputError

TABLE = SpeedTable(((8, 0.0), (20, 3.0), (60, 23.0)), 0.1)


@pytest.mark.parametrize(("step", "speed"), [(0, 0), (8, 0), (9, 0.25), (20, 3), (40, 13), (60, 23), (70, 28)])
def test_straight_lines_join_the_rows_and_run_on_past_the_last(step, speed):
    assert TABLE.speed(step) == pytest.approx(speed)


def test_a_step_is_the_highest_that_is_not_too_fast():
    for step in range(9, 61):
        assert TABLE.step(TABLE.speed(step)) == step
        assert TABLE.step(TABLE.speed(step) - 1e-6) == (step - 1 if step > 9 else 0)


@pytest.mark.parametrize(("speed", "step"), [(0, 0), (0.2, 0), (-1, 0), (float("nan"), 0), (float("inf"), 60)])
def test_no_step_lies_in_the_dead_band_or_past_the_last_row(speed, step):
    assert TABLE.step(speed) == step


def test_a_written_table_reads_back_and_is_in_km_h(tmp_path):
    write_speed_table(path := tmp_path / "speeds.toml", [(50, 10.0)], 0.12)
    assert "speed = 36.000" in path.read_text()
    table = load_speed_table(path)
    assert (table.speed(25), table.error) == pytest.approx((5, 0.12))
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_table(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("no space")

    (path := tmp_path / "speeds.toml").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="no space"):
        write_speed_table(path, [(50, 10.0)], 0.1)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_missing_table_says_how_to_get_one(tmp_path):
    with pytest.raises(InputError, match="branchline calibrate"):
        load_speed_table(tmp_path / "speeds.toml")


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        ([], 0.1, "must not be empty"),
        ([(0, 1)], 0.1, "step 0 is a stop"),
        ([(9, 1), (9, 2)], 0.1, "must be higher"),
        ([(9, 2), (10, 1)], 0.1, "must not be lower"),
        ([(9, 0)], 0.1, "moves at no step"),
        ([(127, 1)], 0.1, "step: expected"),
        ([(9, float("nan"))], 0.1, "not a finite number"),
        ([(9, 1)], 0, "error: expected"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, rows, error, message):
    write_speed_table(path := tmp_path / "speeds.toml", rows, error)
    with pytest.raises(InputError, match=message):
        load_speed_table(path)
