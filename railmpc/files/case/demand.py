"""The demand table: passengers per time slot (rows) and directed section (columns)."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from mpc.railway.parts import Demand
from railbase.clock import DAY_S, format_clock
from railbase.errors import InputError
from railmpc.files.tables import Dialect, read_table, table_text
from railmpc.files.tables.unread import settle
from railmpc.files.tables.values import says_total

SLOT = "TimeSlot"


def read_demand(
    path: Path, sections: Sequence[str], dialect: Dialect | None = None, others: Sequence[str] = ()
) -> Demand:
    """Read the columns named by `sections`. `others` are those of other lines that share the table.

    Slots that go on past midnight count on: 00:30 after 23:30 is 24:30.
    """
    columns = {SLOT: ("slot", "time", "period", "interval"), **dict.fromkeys(sections, ())}
    table = read_table(path, columns, dialect=dialect)
    settle(table, others=others)
    rows = [row for row in table if not says_total(row.raw(SLOT))]
    if not rows:
        raise InputError(
            f"{path}: there are no rows under the header. Add one for each time slot, such as 06:00-06:30."
        )
    slots = _count_on([row.slot(SLOT) for row in rows])
    order = sorted(range(len(rows)), key=slots.__getitem__)
    for before, after in pairwise(order):
        if slots[after][0] < slots[before][1]:
            raise rows[after].error(SLOT, f"overlaps the slot in row {rows[before].line}. List each time once.")
    return Demand(
        slots=[slots[index] for index in order],
        sections={section: [rows[index].count(section) for index in order] for section in sections},
    )


def _count_on(slots: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Move the slots after midnight to the next day, if the table is in order but for that one step back."""
    back = [index for index in range(1, len(slots)) if slots[index][0] < slots[index - 1][0]]
    if len(back) != 1 or slots[-1][1] > slots[0][0] or slots[back[0] - 1][0] - slots[back[0]][0] < DAY_S / 2:
        return slots
    return slots[: back[0]] + [(start + DAY_S, end + DAY_S) for start, end in slots[back[0] :]]


def demand_text(demand: Demand) -> str:
    """Return a line's demand as the text of a CSV table."""
    rows = (
        [f"{format_clock(start)}-{format_clock(end)}", *(int(n) if n.is_integer() else n for n in counts)]
        for (start, end), *counts in zip(demand.slots, *demand.sections.values(), strict=True)
    )
    return table_text([SLOT, *demand.sections], rows)
