"""Whether a program could have its TCP port."""

import errno
import socket

from bench.doctor.findings import Finding, failed, ok


def check_listening(subject: str, address: str, port: int, table: str = "") -> Finding:
    """Bound and never listening, so nobody can connect to it. `table` holds the two settings."""
    where = f"{address}, port {port}"
    address_key, port_key = (f"{table}.{key}" if table else f"`{key}`" for key in ("address", "port"))
    try:
        with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((address, port))
    except OSError as error:
        mend = f"set {address_key} to one that `ip address` shows, and {port_key} to 1024 or more"
        if error.errno == errno.EADDRINUSE:
            mend = f"choose another {port_key}, or stop the program that `sudo ss -tlpn sport = {port}` names"
        return failed(subject, f"cannot listen on {where} ({error.strerror})", mend)
    return ok(subject, f"it can listen on {where}")
