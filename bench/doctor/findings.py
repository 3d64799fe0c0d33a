"""What a check found, and its line on the terminal."""

from collections.abc import Generator, Iterable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import click

from railway.narration import printable

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


class Finding(NamedTuple):
    level: Literal["ok", "warning", "failed"]
    subject: str
    text: str
    mend: str = ""


Findings: TypeAlias = Iterator[Finding]
Gate: TypeAlias = Generator[Finding, None, bool]  # ends by telling whether the checks behind it can run


def ok(subject: str, text: str) -> Finding:
    return Finding("ok", subject, text)


def warning(subject: str, text: str, mend: str = "") -> Finding:
    return Finding("warning", subject, text, mend)


def failed(subject: str, text: str, mend: str) -> Finding:
    return Finding("failed", subject, text, mend)


def driver_failed(subject: str, fault: str) -> Finding:
    """A driver's fault is a cause, then its mend."""
    cause, found, mend = fault.partition("; ")
    if not found:
        cause, _, mend = fault.rpartition(": ")
    return failed(subject, cause, mend) if cause else failed(subject, fault, "check its power and wiring")


def say(text: str) -> None:
    click.echo(printable(text))


def report(findings: Iterable[Finding]) -> bool:
    """Print each as it comes, since some take seconds. True if none failed."""
    counts = dict.fromkeys(_COLOURS, 0)
    for level, subject, text, mend in findings:
        counts[level] += 1
        click.echo(click.style(f"{level:<9}", fg=_COLOURS[level]) + printable(f"{subject}: {text}"))
        if mend:
            say(f"{'':<9}mend: {mend}")
    warnings = "1 warning" if counts["warning"] == 1 else f"{counts['warning']} warnings"
    click.echo(f"\n{counts['ok']} ok, {warnings}, {counts['failed']} failed")
    return not counts["failed"]
