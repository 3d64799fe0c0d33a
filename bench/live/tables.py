"""Settings as the TOML tables that they were read from."""

from typing import Any, TypeAlias

import msgspec

Tables: TypeAlias = dict[str, Any]


def as_table(settings: object) -> Any:
    """TOML has no null, so what is not set is left out."""

    def prune(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: prune(item) for key, item in value.items() if item is not None}
        return [prune(item) for item in value] if isinstance(value, list | tuple) else value

    return prune(msgspec.to_builtins(settings))
