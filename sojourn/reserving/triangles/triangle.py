"""A run-off triangle in which zero, unknown and future cells stay distinct."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.errors import InputError

MAX_SIDE = 1_200
# Two figures of a triangle that differ by less than this share of their size differ by rounding alone.
ROUNDING_SHARE = 1e-10


@dataclass(frozen=True)
class Triangle:
    """Cumulative counts or amounts, with a row for each origin period and a column for each development.

    A NaN in `values` is unknown if its cell is `past`, and still to come otherwise.

    Calendar periods are counted in development steps, from 0 at the start of the first origin. `diagonal` is the latest
    of them. An origin period lasts `steps_per_origin` steps: 4 for yearly origins with quarterly developments.
    `first_month` is the first origin's first month, counted from January of year 0, or None if origins are numbered.
    """

    origins: tuple[str, ...]
    developments: tuple[float, ...]
    values: Floats
    diagonal: int
    steps_per_origin: int = 1
    first_month: int | None = None

    def __post_init__(self) -> None:
        if (empty := ~self.known.any(axis=1)).any():
            raise InputError(
                f"Nothing is known of origin {self.origins[int(empty.argmax())]}, so it cannot be developed. "
                "If it had no claims, give it zeros."
            )

    @cached_property
    def calendar(self) -> Indices:
        """The calendar period of each cell."""
        return calendar_periods(self.values.shape, self.steps_per_origin)

    @property
    def past(self) -> Mask:
        """The cells on or before the latest diagonal."""
        return self.calendar <= self.diagonal

    @cached_property
    def known(self) -> Mask:
        """The cells that have a value."""
        return ~np.isnan(self.values)

    @property
    def known_links(self) -> Mask:
        """By origin and link, whether both ends are known. Link j runs from column j to column j + 1."""
        return self.known[:, :-1] & self.known[:, 1:]

    @cached_property
    def last(self) -> Indices:
        """Each origin's last known column."""
        return np.asarray(self.values.shape[1] - 1 - self.known[:, ::-1].argmax(axis=1))

    @property
    def latest(self) -> Floats:
        """Each origin's last known value."""
        return self.values[np.arange(len(self.origins)), self.last]

    @property
    def stale(self) -> Mask:
        """The origins whose last known value is older than the latest diagonal."""
        return np.asarray(self.last < self.past.sum(axis=1) - 1)

    @property
    def increments(self) -> Floats:
        """What each development added. It is NaN unless the cell and the one before it are known."""
        return np.diff(self.values, axis=1, prepend=0.0)


@dataclass(frozen=True)
class TriangleAsRead:
    """A triangle, with what its source held besides.

    If it was built from dates, `rows_inside` and `rows_outside` count the rows that fall in its span and those that do
    not. If it was read from a wide file, `unread_columns` are the columns that are no part of it. `exposure` is
    what a column of the file gives for each origin.
    """

    triangle: Triangle
    rows_inside: int | None = None
    rows_outside: int = 0
    unread_columns: Sequence[str] = ()
    exposure: Mapping[str, float] | None = None


def calendar_periods(shape: tuple[int, ...], steps_per_origin: int) -> Indices:
    """Return the calendar period of each cell in a triangle of this shape."""
    return np.add.outer(np.arange(shape[0]) * steps_per_origin, np.arange(shape[1]))


def is_rounding(difference: Floats, size: Floats) -> Mask:
    """Return where a difference between figures of this size is no more than rounding. NaN gives False."""
    return np.abs(difference) <= ROUNDING_SHARE * np.abs(size)


def cumulate(increments: Floats) -> Floats:
    """Return the running totals of each origin's increments.

    Payments that are fully recovered, such as 0.1 + 0.2 − 0.3, leave exactly 0. What rounding leaves of them would
    otherwise be the start of a link ratio of 1e16.
    """
    totals = increments.cumsum(axis=1)
    return np.where(is_rounding(totals, np.abs(increments).cumsum(axis=1)), 0.0, totals)


def require_size(origins: int, developments: int) -> None:
    """Raise InputError for a triangle so large that an origin or a date must be mistyped."""
    if max(origins, developments) > MAX_SIDE:
        raise InputError(
            f"This makes {origins:,} origins by {developments:,} developments, and the limit is {MAX_SIDE:,} of each. "
            "Look for a mistyped origin or date, or take a longer step."
        )
