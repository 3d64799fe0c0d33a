import datetime
import shutil

import openpyxl
import pytest
from click.testing import CliRunner

from bench.cli import main
from bench.scenario import load_scenario
from bench.timetables import making
from centre.timetable_file import load_timetable
from railway.line_file import load_line
from tests.timetable_kit import invoke, made, refused

TRAINS = {
    "101": "Alder -/06:00, Birch 06:04/06:06, Cedar 06:10/-",
    "102": "Cedar -/06:01, Birch 06:05/06:06, Alder 06:10/-",
}
FORMS = {
    "named once": "Train;Station;Arr.;Dep.\n101;Alder;-;6.00\n;Birch;6.04;6.06\n;Cedar;6.10;\n"
    "102;CEDAR;;6:01\n;birch;6:05;6:06\n;Alder;6:10;-",
    "one time a row": "train,stop,time\n101,Alder,6:00\n102,Cedar,6:01\n101,Birch,6:04\n102,Birch,6:05\n"
    "101,Birch,6:06\n102,Birch,6:06\n101,Cedar,6:10\n102,Alder,6:10",
    "read down and up": "Summer 2020\n\nStop,km,,101,102\nRuns,,,daily,daily\nAlder,0,dep,06:00,06:10\n"
    "Birch,2.5,arr,06:04,06:06\n,,dep,06:06,06:05\nAsh,4,,|,-\nCedar,5.5,arr,06:10,06:01",
    "two blocks": "Train;101\nAlder;06:00\nBirch arr;06:04\nBirch dep;06:06\nCedar;06:10\n\n"
    "Train;102\nCedar;06:01\nBirch;06:05/06:06\nAlder;06:10",
    "any language": "Jízdní řád,2020\nStanice,101,102\nJede,denně,denně\nAlder,6:00,6:10\nBirch,6:04/6:06,6:06\n"
    "Birch,,6:05\nCedar,6:10,6:01",
    "other columns": "No,Stop,Code,Height,101,102,Fare,Notes\n1,Alder,ALD,120,06:00,06:10,2.50,staffed\n"
    "2,Birch,BIR,1205,x06:04/06:06,06:05/06:06*,3.20,\n3,Cedar,CED,90,06:10,06:01,4.10,see note 1",
    "a row for each train": "Train,Alder,Birch,Cedar,Notes\n101,6:00,6:04/6:06,6:10,daily\n102,6:10,6:05/6:06,6:01,",
    "a row for each leg": "train,from,to,dep,arr\n101,Alder,Birch,6:00,6:04\n101,Birch,Cedar,6:06,6:10\n"
    "102,Cedar,Birch,6:01,6:05\n102,Birch,Alder,6:06,6:10",
    "no colons": "Stop,101,102\nAlder,0600,0610\nBirch,604,06 06\nBirch,0606,0605\nCedar,0610,0601",
    "as a program saved it": "train,trip,stop,arr,dep\n101.0,1,Alder,,0600\n,,Ash,pass,0602\n,,Birch,0604,0606\n"
    ",,Cedar,0610,\n102.0,2,Cedar,,0601\n,,Birch,0605,0606\n,,Ash,pass,pass\n,,Alder,0610,",
    "empty corner": ",101\nAlder,06:00\nBirch,06:04-06:06\nCedar,06:10\n,102\nCedar,6:01\nBirch,6:05 6:06\nAlder,6:10",
}


def table(folder, text):
    (folder / "times.csv").write_text(text, encoding="utf-8")
    return folder / "times.csv"


@pytest.mark.parametrize("name", ["times.csv", "times.xlsx"])
def test_the_template_makes_a_line_a_scenario_and_a_timetable_that_agree(tmp_path, name):
    assert invoke("--template", "-o", tmp_path / name).exit_code == 0
    assert invoke("--template", "-o", tmp_path / name).exit_code == 2
    output, trains = made(tmp_path / name)
    assert trains == TRAINS
    assert output.splitlines()[-1] == f"Next: branchline run {tmp_path}/out/scenario.toml --out {tmp_path}/out/run"
    scenario = load_scenario(tmp_path / "out/scenario.toml")
    assert sum(track.length for name, track in scenario.line.tracks.items() if "main" in name) == 5500 + 300
    services = load_timetable(tmp_path / "out/timetable.toml", scenario.line)
    assert [(s.train, s.calls, s.enters, s.leaves) for s in services] == [
        (each.id, each.calls, each.depart - 60, True) for each in scenario.trains
    ]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_the_same_trains(tmp_path, form):
    assert made(table(tmp_path, FORMS[form]))[1] == TRAINS


def test_train_numbers_are_not_taken_for_times(tmp_path):
    assert list(made(table(tmp_path, "Stanice,1201,1202\nAlder,6:00,7:05\nBirch,6:05,7:00"))[1]) == ["1201", "1202"]


def test_a_train_that_passes_does_not_call_though_it_has_a_time(tmp_path):
    trains = made(table(tmp_path, "Stop,1,2\nA,6:00,7:00\nB arr,pass,7:02\nB dep,6:02,7:03\nC,6:05,7:06"))[1]
    assert trains == {"1": "A -/06:00, C 06:05/-", "2": "A -/07:00, B 07:02/07:03, C 07:06/-"}


def test_check_finds_the_line_of_a_timetable_that_was_made(tmp_path):
    def check(file):
        return CliRunner().invoke(main, ["check", str(tmp_path / file)])

    made(source := table(tmp_path, FORMS["two blocks"]))
    assert "a valid timetable for" in check("out/timetable.toml").output
    assert invoke(source, "--line", tmp_path / "out/line.toml", "-o", tmp_path / "day").exit_code == 0
    assert "a valid timetable for" in check("day/timetable.toml").output
    shutil.copy(tmp_path / "out/timetable.toml", tmp_path / "out/forgot-its-line.toml")
    assert "the key `line` is missing" in check("out/forgot-its-line.toml").output
    (tmp_path / "out/scenario.toml").unlink()
    assert check("out/timetable.toml").exit_code == 0
    shutil.copy(tmp_path / "out/line.toml", tmp_path / "out/other.toml")
    assert "--line" in check("out/timetable.toml").output


def test_a_workbook_may_have_a_sheet_for_each_direction(tmp_path):
    book = openpyxl.Workbook()
    for train, calls in ((101, "Alder 0,Birch 4,Birch 6,Cedar 10"), (102, "Cedar 1,Birch 5,Birch 6,Alder 10")):
        sheet = book.create_sheet()
        sheet.append(["Station", train])
        for stop, minute in map(str.split, calls.split(",")):
            sheet.append([stop, datetime.time(6, int(minute))])
    book.save(tmp_path / "times.xlsx")
    assert made(tmp_path / "times.xlsx")[1] == TRAINS


def test_a_train_runs_on_past_midnight_whichever_way_it_is_read(tmp_path):
    trains = made(table(tmp_path, "Stop,1,2\nAlder,23:58,00:03\nBirch,00:02,23:59"))[1]
    assert trains == {"1": "Alder -/23:58, Birch 24:02/-", "2": "Birch -/23:59, Alder 24:03/-"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("train,stop,depart\n1,A,06:00\n1,B,05:50", 'times.csv:3: train "1": 05:50:00 at B is earlier'),
        ("train,stop,depart\n1,A,06:00\n1,B,", "no time at its last stop, B"),
        ("train,stop,depart\n1,A,06:00\n1,B,soon", 'times.csv:3: column "depart": "soon" is not a time'),
        ("trian,stop,arrive,depart\n1,A,,06:00\n1,B,06:05,", 'did you mean "train"'),
        ("train,stop,arrive,deprat\n1,A,,06:00\n1,B,06:05,", 'did you mean "depart"'),
        ("train,stop,time,km\n1,A,6:00,0\n1,B,6:05,3\n2,B,7:00,0\n2,A,7:05,3", "B is at km 0 here, and at 3"),
        ("Vlak,Stanice,Odjezd\n1,A,06:00\n1,B,06:05", "add a row that names train, stop"),
        ("train,stop,depart", "no train under the header"),
        ("Stop,1\nA,06:00\nB,06:6O\nC,06:10", 'times.csv:3: train "1": "06:6O" is not a time'),
        ("Stop,1,2\nA,06:00,O7:OO\nB,06:05,O7:O5", 'train "2": "O7:OO" is not a time'),
        ("train,from,to,dep,arr\n1,A,B,6:00,6:05\n1,C,D,6:10,6:15", '"C" is not "B", where this train last arrived'),
        ("Stop,1\nA,06:00,07:00\nB,06:05,07:05", "column 3 has a time and no heading"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_nothing_is_made(tmp_path, text, words):
    assert words in refused(table(tmp_path, text))
    assert [file.name for file in tmp_path.iterdir()] == ["times.csv"]


def test_a_window_of_time_keeps_the_whole_days_line(tmp_path):
    source = table(tmp_path, FORMS["two blocks"])
    assert list(made(source, "--from-time", "6:01", "--to-time", "7:00")[1]) == ["102"]
    assert "Birch/2" in load_line(tmp_path / "out/line.toml").stops
    assert "the first leaves at 06:00:00" in refused(source, "--from-time", "7:00")


def test_the_files_that_a_second_run_changes_are_kept(tmp_path):
    source, out = table(tmp_path, FORMS["two blocks"]), tmp_path / "out"
    made(source)
    before = (out / "scenario.toml").read_text()
    assert "kept as scenario.toml.1.bak" in made(source, "--from-time", "6:01")[0]
    assert sorted(path.name for path in out.glob("*.bak")) == ["scenario.toml.1.bak", "timetable.toml.1.bak"]
    assert (out / "scenario.toml.1.bak").read_text() == before


def test_platforms_are_kept_on_a_line_that_has_them(tmp_path):
    made(table(tmp_path, FORMS["two blocks"]))
    source = table(tmp_path, "train,stop,time,platform\n1,Alder/2,6:00,\n1,Birch,6:05,2\n1,Cedar,6:10,7")
    output, trains = made(source, "--line", tmp_path / "out/line.toml")
    assert trains == {"1": "Alder/2 -/06:00, Birch/2 06:05/06:05, Cedar 06:10/-"}
    assert "Cedar/7" in output


def test_the_stock_sizes_the_platforms_and_goes_into_both_files(tmp_path):
    vehicle = "{id: x, vehicle_type: multiple unit, length: 200, mass: 300, tractive_effort: [[0, 200000]]}"
    (tmp_path / "long.yaml").write_text(f"vehicles: [{vehicle}]")
    made(table(tmp_path, FORMS["two blocks"]), "--stock", tmp_path / "long.yaml", "--driver", "reckless")
    scenario = load_scenario(tmp_path / "out/scenario.toml")
    assert {(each.stock.length, each.reckless) for each in scenario.trains} == {(200, True)}
    assert {stop.at[1] - stop.at[0] for stop in scenario.line.stops.values()} == {240}
    assert {each.length for each in load_timetable(tmp_path / "out/timetable.toml", scenario.line)} == {200}


@pytest.mark.parametrize("form", ["named once", "two blocks"])
def test_a_code_page_is_read_and_named(tmp_path, form):
    (tmp_path / "times.csv").write_text(FORMS[form].replace("Alder", "Łódź"), encoding="cp1250")
    output, trains = made(tmp_path / "times.csv", "--encoding", "cp1250")
    assert trains["101"].startswith("Łódź -/06:00")
    assert "read as cp1250" in output


def test_names_stay_text(tmp_path):
    trains = made(table(tmp_path, 'train,stop,time\n"a""\\b","x"" #\n[[fault]]",6:00\n,=B,6:05'))[1]
    assert trains == {'a"\\b': 'x" # [[fault]] -/06:00, =B 06:05/-'}


def test_if_the_last_file_cannot_be_moved_the_others_are_put_back(tmp_path, monkeypatch):
    made(table(tmp_path, FORMS["two blocks"]))
    before, move = {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()}, shutil.move

    def failing(source, target):
        if source.name == making.TIMETABLE:
            raise OSError(28, "No space left on device")
        move(source, target)

    monkeypatch.setattr(shutil, "move", failing)
    assert "No space left" in refused(table(tmp_path, "Stop,1\nX,06:00\nY,06:05"))
    assert {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before
