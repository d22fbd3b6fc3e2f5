"""Reads select-and-ultimate tables, and lays them out by age at entry and duration.

A life that entered at the whole age x takes q[x]+t in year t of the select period, and then the ultimate rate of the
age x + t.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.text import quoted
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.core.units import Unit, convert
from sojourn.experience.reference_tables.file import RATES, ReferenceFile
from sojourn.experience.reference_tables.gaps import ages_of_rows
from sojourn.experience.reference_tables.published import PublishedTable, with_last_end
from sojourn.experience.reference_tables.scale import read_figures
from sojourn.tables.experience import ReferenceContent

_SYMBOLS = {"q": ReferenceContent.Q, "mu": ReferenceContent.MU, "μ": ReferenceContent.MU}
_SYMBOL = f"({'|'.join(_SYMBOLS)})"
# q[x]+1 in a row that follows one age at entry, and q[x-1]+1 in a row that holds one attained age.
_SELECT = re.compile(_SYMBOL + r"\[x(?:-(\d+))?\](?:\+(\d+))?")
_ULTIMATE = re.compile(_SYMBOL + r"x(?:\+(\d+))?|ult|ultimate")
_ATTAINED_AGE = re.compile(r"x\+\d+|attainedage")


@dataclass(frozen=True)
class SelectRates:
    """Rates shaped (ages, durations). The rising `ages` are `attained` ones, or else ages at entry.

    `ends_at` is the end of the last duration, if the file says so. Otherwise it is as long as the one before it.
    """

    ages: Floats
    attained: bool
    durations: Floats
    values: Floats
    unit: Unit
    ends_at: float | None = None

    @property
    def period(self) -> float:
        """The select period, in `unit`."""
        return float(with_last_end(self.durations)[-1]) if self.ends_at is None else self.ends_at

    @property
    def years(self) -> float:
        """The select period, in years."""
        return float(snap(convert(self.period, self.unit, "year")))

    @property
    def ultimate_ages(self) -> Floats:
        """The attained age of an ultimate rate that stands at the end of each row."""
        return self.ages if self.attained else self.ages + self.years

    def table(
        self, file: ReferenceFile, holds: ReferenceContent, ultimate: tuple[Floats, Floats] | None
    ) -> PublishedTable:
        """Return the rates of each whole age at entry. `ultimate` has the attained ages and rates that follow."""
        if holds not in RATES:
            raise InputError(f"{file} must give rates. Set {file.key}.holds to q or mu, with 'per'.")
        if any((ages != ages.round()).any() for ages in (self.ages, *(ultimate or ())[:1])):
            raise InputError(f"{file} needs whole ages, and a select period of whole years.")
        entry_ages = np.arange(self.ages[0], with_last_end(self.ages)[-1])
        year = convert(1, "year", self.unit)
        last_age = with_last_end(ultimate[0])[-1] if ultimate else 0
        # Two whole years at least follow the select period, so that the last cell is a year long.
        end = max((last_age - entry_ages[0]) * year, self.period + 2 * year) if ultimate else self.period
        anniversaries = np.arange(0, end - TIME_TOLERANCE, year)
        x = np.union1d(snap(np.append(self.durations, self.period)), snap(anniversaries))
        x = x[(x >= self.durations[0]) & (x < end - TIME_TOLERANCE)]
        attained = entry_ages[:, None] + np.floor(snap(x / year))
        column = np.searchsorted(snap(self.durations), x, side="right") - 1
        row_ages = attained if self.attained else np.broadcast_to(entry_ages[:, None], attained.shape)
        values = np.column_stack(
            [_at(self.ages, self.values[:, index], ages) for index, ages in zip(column, row_ages.T, strict=True)]
        )
        if ultimate:
            values = np.where(x < self.period - TIME_TOLERANCE, values, _at(*ultimate, attained))
        elif abs(with_last_end(x)[-1] - end) > TIME_TOLERANCE:
            # An anniversary has made the last two cells unequal, so a blank one marks where the rates end.
            x, values = np.append(x, end), np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan)
        select = self.period if ultimate else None
        per = file.reference.period
        return PublishedTable(file.extract.name, "duration", self.unit, holds, x, entry_ages, values, None, per, select)


def _at(ages: Floats, values: Floats, wanted: Floats) -> Floats:
    """Return the value of the row that holds each wanted age, or NaN outside the table."""
    return np.asarray(np.pad(values, 1, constant_values=np.nan)[np.searchsorted(with_last_end(ages), wanted, "right")])


def has_select_notation(file: ReferenceFile) -> bool:
    return any(_SELECT.fullmatch(_plain(header)) for header in file.extract.headers)


def _plain(header: str) -> str:
    return re.sub(r"[\s_(){}]", "", header.casefold()).replace("−", "-")


def read_select_notation(file: ReferenceFile, age_header: str, headers: list[str]) -> PublishedTable:
    """Read a table whose `headers` are in the actuarial notation. Its steps are years."""
    reference = file.reference
    plain = {header: _plain(header) for header in headers}
    select = {header: match for header in headers if (match := _SELECT.fullmatch(plain[header]))}
    file.refuse_keys(["unit", "counted_from", "by"], "has headers that give its ages and durations")
    named = reference.ultimate and file.header(reference.ultimate, "ultimate")
    ultimate = [named] if named else [header for header in headers if _ULTIMATE.fullmatch(plain[header])]
    checked_ages = [header for header in headers if _ATTAINED_AGE.fullmatch(plain[header])]
    if unknown := [header for header in headers if header not in (*select, *ultimate[:1], *checked_ages)]:
        advice = f"Name it in {file.key}.ultimate if it holds the ultimate rates, or else remove it."
        raise InputError(f"{file} is a select table, in which {quoted(unknown[0])} has no place. {advice}")
    if not ultimate:
        raise InputError(f"{file} has select rates and no ultimate ones. Add a column 'ultimate'.")

    years = list(range(len(select)))
    years_back, durations = ([int(match[group] or 0) for match in select.values()] for group in (2, 3))
    match = _ULTIMATE.fullmatch(plain[ultimate[0]])
    ultimate_offset = int(match[2] or 0) if match and match[1] else None
    attained = any(years_back) or (len(years) == 1 and ultimate_offset == 0)
    contents = {_SYMBOLS[match[1]] for match in select.values()}
    is_in_order = durations == years and years_back == (years if attained else [0] * len(years))
    if not is_in_order or len(contents) > 1 or ultimate_offset not in (None, 0 if attained else len(years)):
        raise InputError(
            f"The headers of {file} must run as q[x], q[x]+1, qx+2 do, or as q[x], q[x-1]+1, qx do. They are "
            f"{quoted(', '.join(headers))}."
        )
    holds = contents.pop()
    if "holds" in reference.model_fields_set and reference.holds != holds:
        raise InputError(f"The headers of {file} say that it holds {holds.value}. Remove {file.key}.holds.")

    figures = read_figures(file, [*select, ultimate[0]], holds, age_header)
    ages, order = ages_of_rows(file, age_header, figures)
    values = figures[order]
    rates = SelectRates(ages, attained, np.array(years, float), values[:, :-1], "year")
    for header in checked_ages:
        differs = np.zeros(order.size, bool)
        differs[order] = np.abs(file.ages(header, needed=False)[order] - rates.ultimate_ages) > 0
        file.refuse(differs, header, "this is not the age that the row reaches at the end of the select period.")
    return replace(rates.table(file, holds, (rates.ultimate_ages, values[:, -1])), per=reference.period or "year")
