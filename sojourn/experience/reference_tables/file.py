"""One file of a reference: its columns as checked numbers, and what the study says that they are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.database import Database
from sojourn.core.errors import InputError
from sojourn.core.messages import Message
from sojourn.core.text import quoted
from sojourn.core.units import Unit, convert
from sojourn.data.reading.extract import Extract
from sojourn.data.reading.number_block import NumberBlock, read_number_block
from sojourn.study.sections.references import Reference
from sojourn.tables.experience import ReferenceContent

RATES = (ReferenceContent.Q, ReferenceContent.MU)
HIGHEST_AGE = 150


class Doubt(Enum):
    """The ways in which a file that can be read may not mean what it is taken to. Each has its check."""

    SIZE = auto()
    GAP = auto()
    ZEROS = auto()
    HEADER = auto()


@dataclass(frozen=True)
class TableFile:
    """A file whose rows are in the DuckDB `view`. Each fault raises `InputError`, with its row and its column."""

    db: Database
    extract: Extract
    view: str

    @property
    def key(self) -> str:
        return self.extract.key

    def __str__(self) -> str:
        return f"{self.extract.name} ({self.key})"

    def header(self, written: str, key: str) -> str:
        """Return the file's own spelling of the header that the study's `key` names."""
        return self.extract.headers[self.extract.require(written, key=f"{self.key}.{key}")]

    def cells(self, headers: Sequence[str]) -> NumberBlock:
        return read_number_block(self.db.connection, self.extract, self.view, headers)

    def refuse(self, faulty: Mask, header: str, problem: str) -> None:
        if faulty.any():
            raise self.error_at(int(faulty.argmax()), header, problem)

    def refuse_repeats(self, columns: Sequence[Floats], header: str, problem: str) -> None:
        """Refuse the first row that has the same values as an earlier one in all these columns."""
        _, first_rows = np.unique(np.column_stack(columns), axis=0, return_index=True)
        self.refuse(~np.isin(np.arange(self.extract.rows), first_rows), header, problem)

    def error_at(self, row: int, header: str, problem: str) -> InputError:
        return InputError(f"{self.extract.name}, data row {row + 1}, column {quoted(header)}: {problem}")


@dataclass(frozen=True)
class ReferenceFile(TableFile):
    """The file of a `reference`."""

    reference: Reference
    doubts: dict[Doubt, Message] = field(default_factory=dict)
    """The first doubt of each kind that reading the file has raised."""

    def checked_cells(self, headers: Sequence[str], advice: str = "Correct it, or leave it blank.") -> NumberBlock:
        """Return the cells under `headers`. Each is blank, or a number that is not negative."""
        cells = self.cells(headers)
        for row, column in np.argwhere(cells.is_filled & ~(cells.numbers >= 0))[:1]:
            if (text := cells.text(row, column)).endswith("‰"):
                advice = f"Remove the ‰ signs, and set {self.key}.out_of to 1000."
            raise self.error_at(row, headers[column], f"{quoted(text)} is not a number, zero or more. {advice}")
        return cells

    def ages(self, header: str, needed: Mask | bool = True) -> Floats:
        """Return a column of ages, which may be blank only where it is not `needed`."""
        advice = (
            "Write each band as its first age, such as 20 for 20-24 or 60 for 60+, and remove any row that is not an "
            f"age. A row holds until the next, and {self.key}.extend carries the last one on."
        )
        ages = self.checked_cells([header], advice).numbers[:, 0]
        self.refuse(~(ages <= HIGHEST_AGE) & needed, header, f"the age is blank or over {HIGHEST_AGE}.")
        return ages

    def age_order(self, header: str) -> tuple[Floats, Indices]:
        """Return the ages of a table that has one row for each, rising, and the order of the rows that gives them."""
        ages = self.ages(header)
        advice = f"Give each age one row, or name a column of durations too in {self.key}.by."
        self.refuse_repeats([ages], header, f"the age is repeated. {advice}")
        order = np.argsort(ages)
        return ages[order], order

    def time_spent(self, durations: Floats, unit: Unit, holds: ReferenceContent) -> Floats:
        """Return the time already spent at each of the file's durations, which may count the first period as 1."""
        counted_from, first = self.reference.counted_from, np.nanmin(durations)
        if convert(first, unit, "year") > HIGHEST_AGE:
            raise InputError(
                f"The durations of {self} start at {first:g} {unit}s, so they seem to be years of the calendar or of "
                f"birth. Check {self.key}.by and {self.key}.unit."
            )
        if holds not in RATES:
            self.refuse_keys(["counted_from", "per"], f"holds {holds.value}")
        elif counted_from is None and first == 1:
            raise InputError(
                f"The durations of {self} start at 1. Set {self.key}.counted_from to 1 if that is the first period, or "
                "to 0 if the table has no rate for the first period."
            )
        elif counted_from == 1 and first < 1:
            raise InputError(f"The durations of {self} start at {first:g}, not 1. Remove {self.key}.counted_from.")
        return durations - (counted_from or 0)

    def doubt(self, kind: Doubt, problem: Message) -> None:
        self.doubts.setdefault(kind, problem)

    def refuse_keys(self, keys: Iterable[str], reason: str) -> None:
        """Refuse any of the reference's `keys`, which have no effect on a file that `reason` describes."""
        for key in (key for key in keys if getattr(self.reference, key) is not None):
            raise InputError(f"{self.extract.name} {reason}. Remove {self.key}.{key}.")
