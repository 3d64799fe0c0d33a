"""Why a serial port cannot be used, and the mend."""

import errno


def explain(error: Exception) -> str:
    """To follow the port's name."""
    number = error.errno if isinstance(error, OSError) else None
    if number == errno.EWOULDBLOCK:
        return " is in use: stop the other program"
    if number == errno.EACCES:
        return " may not be opened: add this user to the port's group, usually dialout"
    if number == errno.ENOENT:
        return " is not there: check the adapter's cable and the port's name"
    if "RS485" in str(error):
        return ' has no RS-485 mode in the kernel: remove direction = "kernel"'
    return f": {error}; check the adapter's cable and the port's name"
