"""The profiles, system files and units that come with the project."""

from pathlib import Path


def _find(name: str) -> Path:
    """A wheel has them in this package, and a checkout at its top."""
    packaged = Path(__file__).parent / name
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / name


FIRMWARE = _find("firmware_cfg")
UNITS = _find("systemd")


def choices(folder: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((FIRMWARE / folder).glob("*.toml"))}


def system_file(name: str) -> str:
    return (FIRMWARE / "system" / name).read_text(encoding="utf-8")
