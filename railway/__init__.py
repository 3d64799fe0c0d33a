"""Lines, trains, journeys and braking. Only the names in `__all__` are public."""

from railway.files import InputError

__all__ = ["InputError"]
