"""The output folder: a run changes all of it or none."""

import contextlib
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from railway.files import InputError

SUMS = "SHA256SUMS"
_STAGE = ".staging-"


def write(path: Path, content: str | bytes, secret: bool = False) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if secret else 0o644)) as file:
        file.write(content.encode() if isinstance(content, str) else content)
        if secret:
            file.flush()
            os.fsync(file.fileno())


def bundles_in(out: Path) -> list[Path]:
    return sorted(path.parent for path in out.glob(f"*/{SUMS}") if (path.parent / "root/etc/branchline").is_dir())


@contextlib.contextmanager
def staging(out: Path) -> Iterator[Path]:
    """A folder in which to build, on the file system of `out`, which no other run may use meanwhile."""
    if os.path.lexists(out) and not out.is_dir():
        raise InputError(f"{out}: --out names a folder, and this is a file")
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    with contextlib.ExitStack() as stack:
        for folder in reversed(made):
            folder.mkdir(mode=0o700 if folder == out else 0o777, exist_ok=True)
            stack.callback(_remove_if_empty, folder)
        descriptor = os.open(out, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{out}: another `branchline provision` is writing here") from None
        for left in out.glob(f"{_STAGE}*"):  # by a run that was killed
            shutil.rmtree(left)
        yield Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=_STAGE, dir=out)))


def commit(stage: Path, out: Path, gone: list[Path], store: str) -> None:
    """Move what was built into place, and `gone` away. The key store goes last, in one step, and settles it."""
    built = [path for path in sorted(stage.iterdir()) if path.name != store]
    aside = stage / ".old"
    aside.mkdir()
    replaced = [out / path.name for path in built if os.path.lexists(out / path.name)]
    moves = [(path, aside / path.name) for path in dict.fromkeys([*gone, *replaced])]
    moves += [(path, out / path.name) for path in built]
    with contextlib.ExitStack() as undo:
        for source, target in moves:
            os.rename(source, target)
            undo.callback(os.rename, target, source)
        os.replace(stage / store, out / store)
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
