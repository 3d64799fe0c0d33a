"""The one way in for files that people write, and errors that say where the trouble is."""

import codecs
import difflib
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import msgspec
from msgspec import Meta, inspect

T = TypeVar("T")
Place: TypeAlias = tuple[str | int, ...]
Name = Annotated[str, Meta(min_length=1, max_length=64)]

MAX_BYTES = 32 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text in quotes",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class InputError(Exception):
    """A file that cannot be used. The text names the file, the place and the cause."""


class Table(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    """Base of every table in a user's file: a key that we do not know is an error, never ignored."""


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    raw: Any

    def convert(self, schema: type[T], *, strict: bool = True) -> T:
        try:
            return msgspec.convert(self.raw, schema, strict=strict)
        except msgspec.ValidationError as error:
            raise self._explain(str(error), schema) from None

    def require_format(self, newest: int) -> None:
        found = self.raw.get("format")
        if found is None:
            raise self.error(("format",), f"missing; begin the file with `format = {newest}`")
        if type(found) is not int or not 1 <= found <= newest:
            raise self.error(("format",), f"{found!r} is not a format that this version reads ({newest})")

    def beside(self, relative: str) -> Path:
        """Paths in a file count from the file, and may have been typed on Windows."""
        return self.path.parent / relative.replace("\\", "/")

    def existing(self, place: Place, relative: str) -> Path:
        path = self.beside(relative)
        try:
            if path.is_file():
                return path
        except OSError as error:
            raise self.error(place, f"cannot read {path}: {error.strerror}") from None
        raise self.error(place, f"there is no file {path}; paths count from the folder of this file")

    def error(self, place: Place, cause: str) -> InputError:
        number = _line_number(self.text, place)
        where = f"{self.path}:{number}" if number else str(self.path)
        return InputError(": ".join(filter(None, (where, self._describe(place), cause))))

    def _describe(self, place: Place) -> str:
        words: list[str] = []
        for depth, step in enumerate(place, 1):
            if isinstance(step, str):
                words.append(step)
                continue
            item = _value_at(self.raw, place[:depth])
            name = item.get("id") if isinstance(item, dict) else None
            label = f'"{name}"' if isinstance(name, str) else f"no. {step + 1}"
            words.append(f"{words.pop()} {label}" if words else label)
        return ", ".join(words)

    def _explain(self, message: str, schema: type) -> InputError:
        cause, _, where = message.partition(" - at `")
        place: Place = tuple(key or int(n) for key, n in re.findall(r"\.(\w+)|\[(\d+)\]", where))
        if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.DOTALL):
            keys = [f.encode_name for t in _types_at(schema, place) for f in getattr(t, "fields", ())]
            return self.error((*place, unknown[1]), "unknown key" + suggest(unknown[1], keys))
        if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
            return self.error(place, f"the key `{missing[1]}` is missing")
        value = _value_at(self.raw, place)
        if cause.startswith("Invalid enum value"):
            choices = [str(v) for t in _types_at(schema, place) for v in getattr(t, "values", ())]
            return self.error(place, f"{value!r} is not known" + suggest(str(value), choices))
        if isinstance(value, float) and not math.isfinite(value):
            return self.error(place, f"{value} is not a finite number")
        cause = re.sub(r"`([\w |]+)`", _in_words, cause).replace("Expected", "expected")
        if isinstance(value, int | float | str):
            cause = f"{cause.partition(', got')[0]}, found {value!r:.60}"
        return self.error(place, cause)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about `word`: the likeliest thing meant, or else the choices."""
    choices = {choice.casefold(): choice for choice in known}
    if close := difflib.get_close_matches(word.casefold(), choices, n=1):
        return f'; did you mean "{choices[close[0]]}"?'
    if not choices:
        return ""
    names = list(choices.values())
    return "; choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def read_toml(path: Path) -> Document:
    text = _read_text(path)
    try:
        return Document(path, text, tomllib.loads(text))
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None


def read_yaml(path: Path) -> Document:
    import yaml  # only boards that name a rolling-stock file pay for it

    text = _read_text(path)
    try:
        return Document(path, text, yaml.safe_load(text))
    except (yaml.YAMLError, ValueError) as error:
        detail = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path}: not valid YAML: {detail}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES // 2**20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        number = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{number}: not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not UTF-8 text (it holds zero bytes); save the file as UTF-8")
    # Editors differ in how they store an accent, and one name must not become two.
    return unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text))


def _in_words(types: re.Match[str]) -> str:
    return " or ".join(_TYPE_WORDS.get(name, name) for name in types[1].split(" | ") if name != "null")


def _value_at(raw: Any, place: Place) -> Any:
    try:
        for step in place:
            raw = raw[step]
    except (LookupError, TypeError):
        return None
    return raw


def _types_at(schema: type, place: Place) -> list[Any]:
    def members(kind: Any) -> list[Any]:
        return list(kind.types) if isinstance(kind, inspect.UnionType) else [kind]

    kinds = members(inspect.type_info(schema))
    for step in place:
        inner = [f.type for kind in kinds for f in getattr(kind, "fields", ()) if f.encode_name == step]
        inner += [kind.item_type for kind in kinds if isinstance(step, int) and hasattr(kind, "item_type")]
        kinds = [member for kind in inner for member in members(kind)]
    return kinds


def _line_number(text: str, place: Place) -> int | None:
    """The TOML line of `place`, or of its table. The parser keeps no positions, so look for the headers."""
    if not place:
        return None
    in_list = len(place) > 1 and isinstance(place[1], int)
    wanted = (place[0], place[1] if in_list else 0)
    key = next((step for step in place[1:] if isinstance(step, str)), None)
    sought = ((wanted, key), (None, place[0]))
    counts: dict[str, int] = {}
    table = found = None
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[\[?\s*([A-Za-z_]\w*)\s*\]\]?\s*(#|$)", line):
            counts[header[1]] = counts.get(header[1], -1) + 1
            table = (header[1], counts[header[1]])
            found = number if table == wanted else found
        elif (setting := re.match(r'\s*"?([^"=#]+?)"?\s*=', line)) and (table, setting[1]) in sought:
            return number
    return found
