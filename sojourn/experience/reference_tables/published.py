"""The numbers of a published table, whatever the layout of its file."""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.messages import Message
from sojourn.core.text import quoted
from sojourn.core.units import Unit
from sojourn.experience.reference_tables.rates import TableGrid
from sojourn.study.sections.states import ClockKind
from sojourn.tables.experience import ReferenceContent

_UNIT_NAMES: dict[str, Message] = {
    name: name for name in (Message("day"), Message("week"), Message("month"), Message("quarter"), Message("year"))
}


@dataclass(frozen=True)
class PublishedTable:
    """The numbers of a published table, shaped (entry ages or 1, ages or durations), with NaN for a blank.

    `header` is that of their column, if they have only one. `per` is the period of a q or a μ. A select table has its
    `select` period, in `unit`, and each entry age's ultimate rates follow its select ones.
    """

    file: str
    clock: ClockKind
    unit: Unit
    holds: ReferenceContent
    x: Floats
    entry_ages: Floats | None
    values: Floats
    header: str | None = None
    per: Unit | None = None
    select: float | None = None

    @property
    def name(self) -> str:
        """The file and the column, for a message."""
        return f"{self.file} (column {quoted(self.header)})" if self.header else self.file

    @property
    def cells(self) -> TableGrid:
        """The table's cells. Survivors stand at the breaks, and exits and rates at the start of their cell."""
        breaks = self.x if self.holds == ReferenceContent.SURVIVORS else with_last_end(self.x)
        return TableGrid(
            self.clock, self.unit, breaks, None if self.entry_ages is None else with_last_end(self.entry_ages)
        )

    def with_last_width(self, width: float | None) -> "PublishedTable":
        """Return the table of rates with a last cell of this width, if one is given. A blank cell marks its end."""
        if width is None or self.x[-1] + width == self.cells.breaks[-1]:
            return self
        values = np.pad(self.values, [(0, 0), (0, 1)], constant_values=np.nan)
        return replace(self, x=np.append(self.x, self.x[-1] + width), values=values)

    def place(self, row: int, column: int) -> Message:
        """Name a cell for a message, as in "month 3, entry age 40"."""
        x = float(self.x[column])
        if self.clock == "age":
            return Message("age %(x)s", x=x)
        time = Message("%(unit)s %(x)s", unit=_UNIT_NAMES[self.unit], x=x)
        if self.entry_ages is None:
            return time
        return Message("%(time)s, entry age %(age)s", time=time, age=float(self.entry_ages[row]))


def with_last_end(starts: Floats) -> Floats:
    """Return the breaks of cells that start at `starts`. The last is as wide as the one before it, or 1."""
    return np.append(starts, starts[-1] + (starts[-1] - starts[-2] if starts.size > 1 else 1))
