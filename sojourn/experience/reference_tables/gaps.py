"""Finds the ages and durations that are missing from a reference's file, which the row before would cover."""

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.errors import InputError
from sojourn.core.messages import Message
from sojourn.core.text import header_words, quoted
from sojourn.core.ties import snap
from sojourn.experience.reference_tables.file import Doubt, ReferenceFile

_START_WORDS = {"from", "start", "min", "low", "lower", "first", "de", "du", "debut", "inf", "von"}
_END_WORDS = {"to", "end", "max", "high", "upper", "last", "until", "a", "au", "fin", "sup", "bis"}
# An end such as 999 only marks an open band.
_OPEN_END = 999


def ages_of_rows(file: ReferenceFile, header: str, figures: Floats) -> tuple[Floats, Indices]:
    """Return what `ReferenceFile.age_order` does, once the ages have been searched for a gap."""
    ages, order = file.age_order(header)
    check_rows(file, header, ages[np.argsort(order)], figures, are_ages=True)
    return ages, order


def check_rows(file: ReferenceFile, header: str, starts: Floats, figures: Floats, *, are_ages: bool) -> None:
    """Look for a gap in the column `header`. `starts` has its number in each row, or NaN in a row to leave out.

    `figures` has a row for each of the file's. A blank one covers no gap, since it has no rate.
    """
    if file.reference.banded:
        return
    distinct = np.unique(starts[np.isfinite(starts)])
    if shown := _shown_ends(file, header, starts):
        end_header, ends = shown
        if file.reference.per != "row":
            _refuse_shown_gap(file, end_header, starts, ends)
            return
        # Abridged tables mix both kinds of end, as in 0-1, 1-4, 5-9.
        for gap in np.flatnonzero(snap(distinct[1:] - ends[np.argsort(starts)][: distinct.size - 1]) > 1):
            _doubt_gap(file, header, distinct, int(gap))
        return
    is_filled = np.isin(distinct, starts[_is_filled(figures)])
    for gap in _gaps(distinct, is_filled, are_ages):
        _doubt_gap(file, header, distinct, gap)


def last_width(file: ReferenceFile, header: str, starts: Floats) -> float | None:
    """Return the width of the last band, if a column of ends gives it. `starts` has each row's number in `header`."""
    if starts.size < 2 or not (shown := _shown_ends(file, header, starts)):
        return None
    ends, (before, last) = shown[1], np.argsort(starts)[-2:]
    # The band before shows whether an end is the band's last whole number, or the next start.
    short_by = snap(starts[last] - ends[before])
    width = float(ends[last] + short_by - starts[last])
    return width if short_by in (0, 1) and width > 0 and ends[last] < _OPEN_END else None


def check_columns(file: ReferenceFile, headers: list[str], durations: Floats, figures: Floats) -> None:
    """Look for a gap in the rising durations that `headers` give."""
    if not file.reference.banded:
        for gap in _gaps(durations, _is_filled(figures.T), are_ages=False):
            _doubt_gap(file, headers[gap], durations, gap)


def check_period_of_q(file: ReferenceFile, header: str, ages: Floats, figures: Floats) -> None:
    """Question a q that has no `per`, unless the rising `ages` are a year apart. `figures` has a row for each."""
    # A q of 1 means the same over any period.
    steps, is_filled = snap(np.diff(ages)), _is_filled(np.where(figures == 1, np.nan, figures))
    gaps = _gaps(ages, is_filled, are_ages=True)
    if gaps.size and np.median(steps) == 1:
        raise InputError(
            f"{file} goes from age {ages[gaps[0]]:g} to {ages[gaps[0] + 1]:g}, and its other rows are a year apart. "
            f"Add the missing ages, or set {file.key}.per: 'year' if each figure under {quoted(header)} is for one "
            "year, or 'row' if it covers all the years until the next row."
        )
    if gaps.size and not file.reference.banded:
        _doubt_gap(file, header, ages, gaps[0])
    for row in np.flatnonzero((steps != 1) & is_filled[:-1])[:1]:
        problem = Message(
            "%(file)s, column %(header)s: the q of age %(age)s is taken to cover all the time until age %(next)s. Set "
            "%(key)s to 'row' if it does, or to 'year' if it is a yearly rate",
            file=file.extract.name,
            header=quoted(header),
            age=float(ages[row]),
            next=float(ages[row + 1]),
            key=f"{file.key}.per",
        )
        file.doubt(Doubt.GAP, problem)


def _is_filled(figures: Floats) -> Mask:
    return np.asarray(np.isfinite(figures).any(axis=1))


def _gaps(starts: Floats, is_filled: Mask, are_ages: bool) -> Indices:
    """Return the filled `starts` whose step to the next is at least twice one step before it and one after it.

    Steps that only widen, as in an abridged table, are no gaps. Beside single ages, the first or the last may be one.
    So may the last after single durations, if it is longer than all that comes before it.
    """
    steps = snap(np.diff(starts))
    if steps.size < 3:
        return np.array([], int)

    def shortest_before(steps: Floats, may_be_gap: bool) -> Floats:
        first = 1 if may_be_gap and (steps[1:3] == 1).all() else np.inf
        return np.append(first, np.minimum.accumulate(steps)[:-1])

    has_long_tail = bool(steps[-1] > steps[:-1].sum() + 1)
    usual = np.maximum(shortest_before(steps, are_ages), shortest_before(steps[::-1], are_ages or has_long_tail)[::-1])
    # Just under twice, for months that are written as rounded years.
    return np.flatnonzero((steps > 1.9 * usual) & is_filled[:-1])


def _doubt_gap(file: ReferenceFile, header: str, starts: Floats, gap: int) -> None:
    problem = Message(
        "%(file)s, column %(header)s: nothing lies between %(start)s and %(next)s, so the figures of %(start)s "
        "cover the gap. Add what is missing, or set %(key)s to true",
        file=file.extract.name,
        header=quoted(header),
        start=float(starts[gap]),
        next=float(starts[gap + 1]),
        key=f"{file.key}.banded",
    )
    file.doubt(Doubt.GAP, problem)


def _shown_ends(file: ReferenceFile, header: str, starts: Floats) -> tuple[str, Floats] | None:
    """Return the header and the numbers of the bands' ends, if the file has them."""
    if not (end_header := _end_header(file, header)):
        return None
    ends = file.cells([end_header]).numbers[:, 0]
    # A column that falls short of the starts holds something else, such as the rates of a class A.
    return (end_header, ends) if np.isfinite(ends).any() and not (ends < starts).any() else None


def _end_header(file: ReferenceFile, start_header: str) -> str | None:
    """Return the header of the bands' ends, such as age_to beside age_from or age, if the file has one."""
    if not (start_words := set(header_words(start_header))):
        return None
    subject = start_words - _START_WORDS
    for header in file.extract.headers:
        words = set(header_words(header))
        if header != start_header and words & _END_WORDS and words - _END_WORDS == subject:
            return header
    return None


def _refuse_shown_gap(file: ReferenceFile, header: str, starts: Floats, ends: Floats) -> None:
    """Refuse a band that ends before the next starts. An end is the band's last whole number, or the next start."""
    distinct = np.unique(starts[np.isfinite(starts)])
    following = np.append(distinct, np.nan)[np.searchsorted(distinct, starts, side="right")]
    short_by = snap(following - ends)
    for row in np.flatnonzero(short_by > (0 if (short_by == 0).any() else 1))[:1]:
        raise file.error_at(
            row,
            header,
            f"this band ends at {ends[row]:g}, and the next starts at {following[row]:g}. Add the missing band, with "
            f"a blank if it has no rate, or set {file.key}.banded to true to hold each row until the next.",
        )
