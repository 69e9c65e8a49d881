"""How long riders need to change trains at each station."""

from collections.abc import Sequence

from mpc.railway.parts import Line
from railbase.inputs.fields import Amount, Name, Part
from railbase.messages import did_you_mean


class Transfer(Part):
    """The time that a change of trains takes within one station, in place of the line's `transfer_s`.

    Attributes:
        station: The station's name.
        time_s: The seconds from a train's arrival until its riders can board another.
        line: The line that riders leave, if the time holds for that one alone. By default it holds for every line.
    """

    station: Name
    time_s: Amount
    line: Name | None = None


def transfer_times_s(transfers: Sequence[Transfer], lines: Sequence[Line]) -> list[dict[str, float]]:
    """Return each line's times by station. An entry that names the line goes before one for the whole station.

    Raises:
        ValueError: If an entry is repeated, or names a line or a station that the case lacks.
    """
    found: list[dict[str, float]] = [{} for _ in lines]
    names = [line.name for line in lines]
    seen = set()
    for transfer in sorted(transfers, key=lambda transfer: transfer.line is not None):
        place = f'the transfer at "{transfer.station}"'
        if transfer.line is not None and transfer.line not in names:
            near = did_you_mean(transfer.line, names) or " Correct it."
            raise ValueError(f'{place}: there is no line "{transfer.line}".{near}')
        of_line = f' of line "{transfer.line}"' if transfer.line else ""
        users = [k for k, name in enumerate(names) if transfer.line in (None, name)]
        stations = [station for k in users for station in lines[k].stations]
        if transfer.station not in stations:
            near = did_you_mean(transfer.station, stations) or " Correct it."
            raise ValueError(f"{place}: that is not a station{of_line}.{near}")
        if (transfer.station, transfer.line) in seen:
            raise ValueError(f"{place}{of_line} is listed twice. Remove one.")
        seen.add((transfer.station, transfer.line))
        for k in users:
            found[k][transfer.station] = transfer.time_s
    return found
