"""A study's reference tables, looked up by name and segment."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.experience.reference_tables.convert import CellRepair, from_exits, from_rates, from_survivors, list_repairs
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.rates import Rates, TableGrid
from sojourn.experience.rounding import NEGLIGIBLE_RATE
from sojourn.study.by_segment import for_segment
from sojourn.study.sections.references import Reference
from sojourn.study.sections.states import Layout
from sojourn.tables.experience import ReferenceContent, ReferenceRepair

# A part's intensity that is lowered by less than this share of itself, or by this amount, is not listed as a repair.
_UNLISTED_SHARE = 1e-4
_UNLISTED_INTENSITY = 1e-9


class Source(NamedTuple):
    """A reference's name, one of its files, the column named in it, and the year of birth if it is generational."""

    name: str
    path: str
    column: str | None = None
    born: int | None = None


@dataclass(frozen=True)
class _Converted:
    """A file as intensities. `excess` is by how much counts of exits exceed all exits of their table."""

    rates: Rates
    excess: Rates | None
    repairs: list[CellRepair]


@dataclass(frozen=True)
class References:
    """The references that a study declares, and the numbers read from their files. It can be pickled."""

    declared: Mapping[str, Reference]
    published: Mapping[Source, PublishedTable]
    born: int | None = None
    """The year of birth to read in the generational tables for which the study names none."""

    @property
    def differ_by_segment(self) -> bool:
        """Whether any reference has a file, a column or a year of birth for each segment."""
        settings = ((reference.path, reference.column, reference.born) for reference in self.declared.values())
        return any(isinstance(setting, dict) for setting in chain.from_iterable(settings))

    @property
    def has_generations(self) -> bool:
        """Whether any reference is read life by life."""
        return any(source.born and not self.declared[source.name].born for source in self.published)

    def intensities(self, name: str, segment: str, cells: Layout | TableGrid) -> Floats:
        """Return a reference's intensities on some cells, per unit of their clock.

        They are shaped (entry ages or 1, cells), and are NaN where the table has none.
        """
        cells = TableGrid.of(cells) if isinstance(cells, Layout) else cells
        reference = self.declared[name]
        with _naming(name):
            if whole := reference.part_of or reference.rest_of:
                parts, rest = self._split(whole, segment, cells)
                return parts.get(name, rest)
            return self._converted(name, segment).rates.on(cells)

    def table(self, name: str, segment: str) -> PublishedTable:
        """Return the published numbers that a segment uses, for a reference that has a file."""
        source = self._source(name, segment)
        if source in self.published:
            return self.published[source]
        years, born = self._years(source), self.born
        if born is None:
            raise InputError(
                f"{source.path} is generational, and only the basis reads such a table life by life. Set "
                f"references.{name}.born to a year from {years[0]} to {years[-1]}, or declare it twice."
            )
        return self.published[source._replace(born=min(years, key=lambda year: abs(year - born)))]

    def of_generation(self, born: int | None) -> "References":
        """Return the references as the lives born in one year read them."""
        return replace(self, born=born)

    def own_generations(self, name: str, segment: str) -> list[int]:
        """Return the years of birth in a reference's file, if it is read life by life."""
        source = self._source(name, segment)
        return [] if source in self.published else self._years(source)

    def is_read_by_life(self, name: str, segment: str) -> bool:
        """Return whether a reference's rates depend on each life's year of birth."""
        return any(self.own_generations(file, segment) for file in self._files_behind([name]))

    def is_generational(self, name: str) -> bool:
        """Return whether a reference comes from a generational table, even if for one year of birth."""
        files = self._files_behind([name])
        return any(source.born for source in self.published if source.name in files)

    def common_generations(self, names: Iterable[str], segment: str, years_alive: range) -> list[int]:
        """Return the years of birth for which all the references that are read life by life have rates.

        A table that is extended has rates for all the `years_alive` too.
        """
        covered = [
            {*years, *(years_alive if self.declared[name].extend else ())}
            for name in self._files_behind(names)
            if (years := self.own_generations(name, segment))
        ]
        return sorted(set.intersection(*covered)) if covered else []

    def grids(self, name: str, segment: str) -> list[TableGrid]:
        """Return the steps in the rates of each file from which a reference's rates are worked out."""
        files = self._files_behind([name])
        if self.is_read_by_life(name, segment):
            # Every generation has the same ages, and a rate that changes at each of them. So any year will do.
            return [self.of_generation(0).table(file, segment).cells for file in files]
        with _naming(name):
            return [self._converted(file, segment).rates.steps for file in files]

    def repairs(self, name: str, segment: str) -> list[CellRepair]:
        """Return the repairs made to a reference that has a file."""
        file = self.table(name, segment).name
        with _naming(name):
            converted = self._converted(name, segment)
            if not np.isfinite(converted.rates.values).any():
                raise InputError(f"{file} gives no rate at all.")
            if not (whole := self.declared[name].part_of):
                return converted.repairs
            cells = self.table(whole, segment).cells
            published, used = converted.rates.on(cells), self._split(whole, segment, cells)[0][name]
        tolerance = _UNLISTED_SHARE * published + _UNLISTED_INTENSITY
        lowered = list_repairs(cells, cells.breaks, ReferenceRepair.INTENSITY_LOWERED, published, used, tolerance)
        return converted.repairs + lowered

    def _source(self, name: str, segment: str) -> Source:
        reference, key = self.declared[name], f"references.{name}"
        path = for_segment(reference.path, segment, f"{key}.path")
        assert path is not None
        column = for_segment(reference.column, segment, f"{key}.column")
        return Source(name, path, column, for_segment(reference.born, segment, f"{key}.born"))

    def _years(self, source: Source) -> list[int]:
        return sorted(other.born for other in self.published if other[:-1] == source[:-1] and other.born is not None)

    def _files_behind(self, names: Iterable[str]) -> list[str]:
        """Return the references whose files these ones need: their own, or a continuance table and all its parts."""
        wanted = set(names)
        wholes = {whole for name in wanted if (whole := self.declared[name].part_of or self.declared[name].rest_of)}
        return [
            name
            for name, reference in self.declared.items()
            if reference.path and (name in wanted | wholes or reference.part_of in wholes)
        ]

    def _split(self, whole: str, segment: str, cells: TableGrid) -> tuple[dict[str, Floats], Floats]:
        """Share the exits of the continuance table `whole` among its parts. Return each part's, and the rest.

        Parts that count exits are served first. A part gets no more than is left, so the rest is never negative.
        """
        rest = all_exits = self._converted(whole, segment).rates.on(cells)
        names = [name for name, reference in self.declared.items() if reference.part_of == whole]
        parts: dict[str, Floats] = {}
        for name in sorted(
            names, key=lambda name: ReferenceContent(self.declared[name].holds) != ReferenceContent.EXITS
        ):
            part = self._converted(name, segment)
            if part.excess is not None:
                rest = rest + np.nan_to_num(part.excess.on(cells))
            published = part.rates.on(cells)
            parts[name] = np.where(published > rest, rest, published)
            rest = rest - parts[name]
        # Where the parts take all the exits, what rounding leaves must not pass for a small rate.
        return parts, np.where(rest <= NEGLIGIBLE_RATE * all_exits, 0.0, rest)

    def _converted(self, name: str, segment: str) -> _Converted:
        reference, table, excess = self.declared[name], self.table(name, segment), None
        if ReferenceContent(reference.holds) == ReferenceContent.EXITS:
            assert reference.part_of is not None
            leaving = self._converted(reference.part_of, segment).rates
            rates, excess, repairs = from_exits(table, self.table(reference.part_of, segment), leaving)
        elif table.holds == ReferenceContent.SURVIVORS:
            rates, repairs = from_survivors(table)
        else:
            rates, repairs = from_rates(table), []
        return _Converted(rates.extended() if reference.extend else rates, excess, repairs)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Add the reference's name to any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"The reference '{name}' cannot be used: {error}") from None
