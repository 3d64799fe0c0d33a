"""Writing a file whole or not at all."""

import contextlib
import filecmp
import itertools
import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from railway.files import InputError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, a place where `write_whole` would fail or would destroy one of `inputs`."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: a folder; -o names the file to write")
        if not path.exists():
            return
        if not path.is_file():
            raise InputError(f"{path}: not an ordinary file; -o names the file to write")
        for source in inputs:
            if source.exists() and path.samefile(source):
                raise InputError(f"{path}: this is the file being read; give -o another name")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot write it: the file is read-only")


def write_whole(path: Path, content: str | bytes, check: Callable[[Path], object] | None = None) -> None:
    """`check` is given a file with the new content, beside `path`. Whatever it raises, `path` stays as it was."""
    check_output(path)
    target = Path(os.path.realpath(path))  # a link stays a link
    staged = target.with_name(f".{secrets.token_hex(6)}{target.suffix[:16]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with staged.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            staged.chmod(stat.S_IMODE(target.stat().st_mode))
        if check is not None:
            check(staged)
        staged.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    except InputError as error:
        raise InputError(str(error).replace(str(staged), str(path))) from None
    finally:
        with contextlib.suppress(OSError):
            staged.unlink()


@contextlib.contextmanager
def keeping_old(*paths: Path) -> Iterator[list[str]]:
    """Each of these files that the block changes leaves a copy. Afterwards, the list has a sentence for each."""
    said: list[str] = []
    with contextlib.ExitStack() as stack:
        for path in paths:
            if os.path.isfile(path) and os.path.getsize(path):
                stack.callback(_keep_if_changed, path, _copy(path), said)
        yield said


def _copy(path: Path) -> Path:
    names = (path.with_name(f"{path.name[:60]}.{number}.bak") for number in itertools.count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    try:
        shutil.copy2(path, copy)
    except OSError as error:
        with contextlib.suppress(OSError):
            copy.unlink()
        raise InputError(f"{path}: cannot write a copy of it before it is replaced: {error.strerror}") from None
    return copy


def _keep_if_changed(path: Path, copy: Path, said: list[str]) -> None:
    with contextlib.suppress(OSError):
        if filecmp.cmp(path, copy, shallow=False):
            copy.unlink()
            return
    said.insert(0, f"{path}: replaced; the old file is kept as {copy.name}")
