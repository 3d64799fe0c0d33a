"""How each kind of Modbus board has its relays written and read. Terminals count from 0 on all of them."""

from collections.abc import Set

from hw.modbus_master import BadReply, ModbusMaster

_ON, _OFF = 0x0100, 0x0200


def span(numbers: Set[int]) -> range:
    return range(min(numbers, default=0), max(numbers, default=0) + 1)


class CoilBoard:
    """`writes` and `reads` are the coils that one request covers. No write touches a coil that is not ours."""

    def __init__(self, coils: Set[int]) -> None:
        starts = sorted(coil for coil in coils if coil - 1 not in coils)
        ends = sorted(coil + 1 for coil in coils if coil + 1 not in coils)
        self.writes = list(map(range, starts, ends))
        self.reads = [span(coils)]

    def write(self, master: ModbusMaster, group: range, energised: Set[int]) -> None:
        master.write_coils(group, energised)

    def read(self, master: ModbusMaster, group: range) -> frozenset[int]:
        return master.read_coils(group)


class RegisterBoard:
    """An R421A08 has a register for each relay, from 1, and is known to take them only one at a time."""

    def __init__(self, coils: Set[int]) -> None:
        self.writes = [range(coil, coil + 1) for coil in sorted(coils)]
        self.reads = self.writes or [range(1)]

    def write(self, master: ModbusMaster, group: range, energised: Set[int]) -> None:
        master.write_register(group.start + 1, _ON if group.start in energised else _OFF)

    def read(self, master: ModbusMaster, group: range) -> frozenset[int]:
        if (state := master.read_register(group.start + 1)) > 1:
            raise BadReply(f"register {group.start + 1} holds {state}, which is no relay's state")
        return frozenset(group if state else ())
