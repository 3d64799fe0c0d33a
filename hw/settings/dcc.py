"""A DCC-EX command station. `port` is a serial port, or socket://HOST:2560."""

from typing import Annotated

from msgspec import Meta

from hw.settings.reader import SerialPort
from railway.files import Table
from railway.wiring import Terminal


class DccVehicleSettings(Table, kw_only=True, tag_field="driver", tag="dcc-ex"):
    port: SerialPort
    cab: Annotated[int, Meta(ge=1, le=10239)]
    speeds: str  # the file with the speed table
    reversed: bool = False  # the decoder's forward is the end that trails at the start


class DccTurnout(Table, kw_only=True):
    """Energising a coil sends its command. With only one of the two, releasing it sends the other."""

    id: Annotated[int, Meta(ge=0, le=32767)]
    closed: Terminal | None = None
    thrown: Terminal | None = None


class DccBoardSettings(Table, kw_only=True, tag_field="driver", tag="dcc-ex"):
    """Inputs are numbered by the station's sensor ids."""

    port: SerialPort
    turnout: tuple[DccTurnout, ...] = ()
