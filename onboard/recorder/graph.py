"""An object graph as plain data, keeping its sharing and its cycles. graph_reader.py builds it again.

A value is a msgpack scalar, or a list that starts with a Tag. Objects are numbered as they are met, a mutable one
before its content and an immutable one after, and a second meeting gives the number. Whatever cannot be carried is
an error, never left out. A class that holds a library's object says what to carry with `__getstate__`.
"""

import math
import sys
import time
from collections import Counter, deque
from collections.abc import Collection, Iterator, Mapping
from enum import Enum, IntEnum
from functools import cache, cached_property
from itertools import chain
from typing import Any

import msgspec

from onboard.vital.modes import Modes

_PACKAGES = ("onboard.vital.", "railway.", "safelink.")
_READ_FILES = ("railway.board", "railway.files", "railway.line_file")
SCALARS = frozenset({type(None), bool, int, float, str, bytes})
_PLAIN = SCALARS - {bytes}  # bytes may be a key


class Tag(IntEnum):
    SEEN = 0  # number
    KEY = 1  # peer
    PLAN = 2  # the parent, which is in the plan, and the step from it; or nothing, for the plan itself
    CONSTANT = 3  # module, name
    CLASS = 4  # module, name
    ENUM = 5  # class, value
    RECORD = 6  # class, names, values: a Struct or a NamedTuple
    OBJECT = 7  # class, names, values
    CUSTOM = 8  # class, what `__getstate__` gave
    LIST = 9
    TUPLE = 10
    SET = 11
    FROZENSET = 12
    DEQUE = 13  # its bound, then the items
    DICT = 14  # keys and values in turn
    COUNTER = 15
    PICKED = 16  # a list in the plan, then the indexes of this list's items in it
    BYTEARRAY = 17
    ROWS = 18  # a list of tuples of scalars


class Uncarriable(Exception):
    """The state holds something that a checkpoint has no form for."""


class OutOfTime(Exception):
    pass


def is_vital(module: str) -> bool:
    return module.startswith(_PACKAGES) and module not in _READ_FILES


def has_own_state(kind: type) -> bool:
    return hasattr(kind, "__setstate__")


@cache
def slots_of(kind: type) -> tuple[str, ...]:
    names = (name for base in kind.__mro__ for name in vars(base).get("__slots__", ()))
    return tuple(name for name in names if not name.startswith("__"))


@cache
def record_fields(kind: type) -> tuple[str, ...] | None:
    if issubclass(kind, msgspec.Struct):
        return kind.__struct_fields__
    return getattr(kind, "_fields", None) if issubclass(kind, tuple) else None


@cache
def _derived(kind: type) -> frozenset[str]:
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return frozenset(name for name, member in members if isinstance(member, cached_property))


def attributes(thing: Any, derived: bool = True) -> dict[str, Any]:
    kind: type = type(thing)
    names = record_fields(kind) or slots_of(kind)
    found = {name: getattr(thing, name) for name in names if hasattr(thing, name)} | getattr(thing, "__dict__", {})
    return found if derived else {name: value for name, value in found.items() if name not in _derived(kind)}


class Landmarks:
    """What a checkpoint refers to instead of carrying: the parts of the plan, and the logic's own constants."""

    def __init__(self, plan: object) -> None:
        self.plan = plan  # which keeps every id below in use
        self.steps: dict[int, tuple[object, str | int]] = {}
        waiting = deque([plan])
        while waiting:
            parent = waiting.popleft()
            for step, child in _children(parent):
                if type(child) not in SCALARS and id(child) not in self.steps and _worth_naming(child):
                    self.steps[id(child)] = parent, step
                    waiting.append(child)
        # The logic may compare these by identity. Copies, since a driver's thread may be importing.
        self.constants = {
            id(value): (module, name, value)
            for module in sorted(filter(is_vital, sys.modules.copy()))
            for name, value in vars(sys.modules[module]).copy().items()
            if is_vital(type(value).__module__) and not isinstance(value, Enum)
        }


def _worth_naming(thing: object) -> bool:
    if type(thing) is tuple:
        return len(thing) > 2 or not SCALARS.issuperset(map(type, thing))
    return not isinstance(thing, Enum | type)


def _is_table(items: list[Any]) -> bool:
    return set(map(type, items)) == {tuple} and _PLAIN.issuperset(map(type, chain.from_iterable(items)))


def _children(thing: Any) -> Iterator[tuple[str | int, object]]:
    if type(thing) in (list, tuple):
        yield from enumerate(thing)
    elif type(thing) is dict:
        yield from ((key, value) for key, value in thing.items() if type(key) is str)
    elif is_vital(type(thing).__module__) and not has_own_state(type(thing)):
        yield from attributes(thing, derived=False).items()


def encode(
    root: object, keys: Mapping[str, bytes], landmarks: Landmarks | None = None, deadline: float = math.inf
) -> bytes:
    """Without `landmarks` the root is a plan, whose cached properties are left to be worked out again."""
    return msgspec.msgpack.encode(_Walk(keys, landmarks, deadline).value(root))


class _Walk:
    def __init__(self, keys: Mapping[str, bytes], landmarks: Landmarks | None, deadline: float) -> None:
        self._peers = {key: peer for peer, key in keys.items()}
        self._landmarks, self._deadline = landmarks, deadline
        self._numbers: dict[int, int] = {}
        self._kept: list[object] = []  # or a temporary's id would be given to another

    def value(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in SCALARS:
            return [Tag.KEY, self._peers[thing]] if kind is bytes and thing in self._peers else thing
        if (number := self._numbers.get(id(thing))) is not None:
            return [Tag.SEEN, number]
        if time.monotonic() > self._deadline:
            raise OutOfTime
        if landmarks := self._landmarks:
            if thing is landmarks.plan:
                return self._after(thing, [Tag.PLAN])
            if step := landmarks.steps.get(id(thing)):
                return self._after(thing, [Tag.PLAN, self.value(step[0]), step[1]])
            if constant := landmarks.constants.get(id(thing)):
                return self._after(thing, [Tag.CONSTANT, *constant[:2]])
        return self._container(thing) or self._own(thing)

    def _container(self, thing: Any) -> list[Any] | None:
        kind = type(thing)
        if kind is tuple or kind is frozenset:
            return self._after(thing, [Tag.TUPLE if kind is tuple else Tag.FROZENSET, *self._items(thing)])
        if kind is bytearray:
            return self._after(thing, [Tag.BYTEARRAY, self.value(bytes(thing))])
        if kind not in (list, set, deque, dict, Counter):
            return None
        self._number(thing)
        if kind is list and _is_table(thing):
            return [Tag.ROWS, thing]
        if kind is list:
            return self._picked(thing) or [Tag.LIST, *self._items(thing)]
        if kind is set:
            return [Tag.SET, *self._items(thing)]
        if kind is deque:
            return [Tag.DEQUE, thing.maxlen, *self._items(thing)]
        items = [part for item in thing.items() for part in item]
        return [Tag.DICT if kind is dict else Tag.COUNTER, *self._items(items)]

    def _own(self, thing: Any) -> list[Any]:
        kind = thing if isinstance(thing, type) else type(thing)
        if not is_vital(kind.__module__) or kind.__qualname__ != kind.__name__:
            raise Uncarriable(f"a {kind.__module__}.{kind.__qualname__}")
        if thing is kind:
            return self._after(thing, [Tag.CLASS, kind.__module__, kind.__name__])
        named = self.value(kind)
        if isinstance(thing, Enum):
            return self._after(thing, [Tag.ENUM, named, self.value(thing.value)])
        if record_fields(kind) is not None:
            return self._after(thing, [Tag.RECORD, named, *self._fields(thing, attributes(thing))])
        if any(base is not object and base.__module__ in ("builtins", "collections") for base in kind.__mro__):
            raise Uncarriable(f"a {kind.__name__}, which extends a built-in type")
        self._number(thing)
        if has_own_state(kind):
            return [Tag.CUSTOM, named, self.value(thing.__getstate__())]
        fields = attributes(thing, derived=self._landmarks is not None)
        if kind is Modes:
            del fields["_machine"]  # it holds only the mode, and is made again
        return [Tag.OBJECT, named, *self._fields(thing, fields)]

    def _fields(self, thing: object, fields: dict[str, Any]) -> list[Any]:
        values = []
        for name, value in fields.items():
            try:
                values.append(value if type(value) in _PLAIN else self.value(value))
            except Uncarriable as error:
                raise Uncarriable(f"{error}, in {type(thing).__name__}.{name}") from None
        return [list(fields), values]

    def _items(self, items: Collection[Any]) -> list[Any]:
        if _PLAIN.issuperset(map(type, items)):
            return list(items)
        return [item if type(item) in _PLAIN else self.value(item) for item in items]

    def _picked(self, items: list[Any]) -> list[Any] | None:
        """A journey of a thousand laps has thousands of passages ahead, too many to name one by one in a cycle."""
        if not self._landmarks or len(items) < 4:
            return None
        steps = list(map(self._landmarks.steps.get, map(id, items)))
        if (first := steps[0]) is None or type(source := first[0]) not in (list, tuple):
            return None
        indexes = [step[1] for step in steps if step and step[0] is source]
        return [Tag.PICKED, self.value(source), *indexes] if len(indexes) == len(items) else None

    def _number(self, thing: object) -> None:
        self._numbers[id(thing)] = len(self._kept)
        self._kept.append(thing)

    def _after(self, thing: object, encoded: list[Any]) -> list[Any]:
        self._number(thing)
        return encoded
