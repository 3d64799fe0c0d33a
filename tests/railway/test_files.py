import os
import unicodedata
from typing import Literal

import pytest

from railway.files import MAX_BYTES, InputError, Name, Table, read_toml, read_yaml


class Item(Table):
    id: Name
    size: float = 0.0
    colour: Literal["red", "green"] = "red"


class File(Table):
    item: tuple[Item, ...] = ()
    notes: dict[str, str] | None = None


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_marked_encodings_and_any_line_end_are_read(write, encoding, newline):
    assert read_toml(write(f'a = "Brașov"{newline}b = 2'.encode(encoding))).raw == {"a": "Brașov", "b": 2}


def test_an_accent_has_one_spelling(write):
    assert read_toml(write('a = "Du\u0308ren"')).raw == {"a": "D\u00fcren"}


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_a_file_is_found_however_its_name_stores_an_accent(write, tmp_path, form):
    (tmp_path / "sub").mkdir()
    target = tmp_path / "sub" / unicodedata.normalize(form, "Düren.toml")
    target.touch()
    document = read_toml(write(f"a = 'sub\\{target.name}'"))
    assert document.existing(("a",), document.raw["a"]).samefile(target)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "the file is empty"),
        ('a = 1\nb = "Düren"'.encode("cp1252"), ":2: not UTF-8"),
        ("a = 1".encode("utf-16-le"), "zero bytes"),
        (b"PK\x03\x04\x14\x00", "a spreadsheet"),
        ("a = 1\nb = 1,5", "line 2.*decimal point"),
        ("a = “x”", "straight quotes"),
        ('a = "C:\\Users\\x"\n', "path with /"),
        ("a = True", "lower case"),
        ("a =\u00a01", "no-break space"),
        ("a = 1\nb = " + "9" * 5000, ":2: the number is too large"),
        ("a = 1\nb = 0x" + "f" * 5000, ":2: b: the number is too large"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_unreadable_toml_is_refused_with_its_cause(write, content, message):
    path = write(content)
    with pytest.raises(InputError, match=message) as refusal:
        read_toml(path)
    assert str(refusal.value).startswith(str(path))


def test_what_is_no_ordinary_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    causes = {
        ".": "a folder",
        "pipe": "not an ordinary file",
        "absent": "cannot read",
        "loop": "cannot read",
        "x" * 300: "cannot read",
        "a\0b": "not the name of a file",
        "big": "larger than 32 MiB",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_toml(tmp_path / name)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sise = 1", ':5: item "b", sise: unknown key; did you mean "size"?'),
        ('size = "big"', ":5: item \"b\", size: expected a number, found 'big'"),
        ('colour = "gren"', ':5: item "b", colour: \'gren\' is not known; did you mean "green"?'),
        ("[[item]]", ":5: item no. 3: the key `id` is missing"),
        ('[[item]]\nid = ""', ':6: item "", id: must not be empty'),
        ('[notes]\na = "x"\nb = 7', ":7: notes, b: expected text in quotes, found 7"),
    ],
)
def test_a_message_names_file_line_table_and_cause(write, line, message):
    path = write(f'[[item]]\nid = "a"\n[[item]]\nid = "b"\n{line}\n')
    with pytest.raises(InputError) as refusal:
        read_toml(path).convert(File)
    assert str(refusal.value) == f"{path}{message}"


@pytest.mark.parametrize("name", ["a ", " a", "a\\n", "a\\u0000b", "\\u001b[2J", "a\\u200bb", "a\\u00a0"])
def test_an_id_holds_nothing_invisible(write, name):
    with pytest.raises(InputError, match="invisible"):
        read_toml(write(f'[[item]]\nid = "{name}"')).convert(File)


@pytest.mark.parametrize("name", ["Mill Lane/1", "東京", "[red]", "=1+1", "../x"])
def test_an_id_may_hold_anything_visible(write, name):
    assert read_toml(write(f'[[item]]\nid = "{name}"')).convert(File).item[0].id == name


def test_yaml_is_read_as_version_1_2(write):
    text = "a: 070\nb: NO\nc: 1e3\nd: 1:30\ne:\nf: &f {x: 1, y: 2}\ng: {<<: *f, y: .5}"
    assert read_yaml(write(text)).raw == {
        "a": 70, "b": "NO", "c": 1000.0, "d": "1:30", "e": None, "f": {"x": 1, "y": 2}, "g": {"x": 1, "y": 0.5}
    }  # fmt: skip


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\na: 2", "`a` is given twice at line 2"),
        ("a: !!bool maybe", "line 1"),
        ("a: !!timestamp noon", "line 1"),
        ("a: !!int [1]", "line 1"),
        ("a: " + "9" * 5000, "line 1"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
        ("a:\n\t- 1", "line 2"),
    ],
    ids=lambda value: value[:20],
)
def test_unreadable_yaml_is_refused_with_its_place(write, content, message):
    with pytest.raises(InputError, match=message):
        read_yaml(write(content))
