"""Finds the column of ages in a reference's file, and refuses to take a duration or an age at entry for it."""

import re

import numpy as np

from sojourn.core.arrays import divide
from sojourn.core.errors import InputError
from sojourn.core.text import fold, header_words, quoted
from sojourn.experience.reference_tables.file import ReferenceFile, TableFile
from sojourn.experience.reference_tables.headers import names_entry
from sojourn.tables.experience import ReferenceContent

_AGE_WORDS = {"x", "age", "ages", "alter", "edad", "eta"}
# A word that begins so names an age, whatever follows it.
_AGE_STEMS = ("age", "alter", "attained", "leeftijd", "idade", "wiek", "alder", "lebensalter")
_TIME_WORDS = {
    *("duration", "dur", "duree", "seniority", "anciennete", "policy"),
    *("day", "days", "week", "weeks", "month", "months", "quarter", "quarters"),
    *("jour", "jours", "semaine", "semaines", "mois", "trimestre", "trimestres"),
}
# No table by duration starts this late.
_FIRST_ADULT_AGE = 15
# In a life table, the rate at the second of these ages is many times that at the first.
_YOUNG_AND_OLD, _AGEING = (30, 80), 5


def attained_age_header(file: ReferenceFile, figures: str, holds: ReferenceContent) -> str:
    """Return the header of the ages: the one that the study names, or else the likely one."""
    if by := file.reference.by:
        if not by.age or by.entry_age or by.time:
            raise InputError(f"{file} is read by attained age. Name only 'age' in {file.key}.by, or add a duration.")
        return file.header(by.age, "by.age")
    header = likely_age_header(file)
    words = set(header_words(header))
    # Headers other than lx, qx and dx are common in tables by duration too, so they do not vouch for the first column.
    is_life_table = not file.reference.column and figures.casefold()[:2] in ("lx", "qx", "dx")
    is_age = words & _AGE_WORDS or any(word.startswith(_AGE_STEMS) for word in words)
    names_other_time = words & _TIME_WORDS and "holder" not in words
    holds_figures = header == figures or re.fullmatch(r"(?i)[lqd]x[ _]?\d*", header)
    is_otherwise = holds_figures or names_other_time or names_entry(header)
    if is_otherwise or not (is_age or (is_life_table and _reads_as_ages(file, header, figures, holds))):
        raise InputError(
            f"The first column of {file}, {quoted(header)}, may not hold attained ages. Say what places each row in "
            f"{file.key}.by, as in {{age: HEADER}}, {{duration: HEADER}} or {{entry_age: HEADER, duration: HEADER}}."
        )
    return header


def _reads_as_ages(file: ReferenceFile, header: str, figures: str, holds: ReferenceContent) -> bool:
    """Return whether a column holds ages by the look of it: it starts in adult life, or its rates rise steeply."""
    ages, order = file.age_order(header)
    if not ages.size or ages[0] >= _FIRST_ADULT_AGE:
        return True
    if ages[-1] <= _YOUNG_AND_OLD[1]:
        return False
    rates = file.checked_cells([figures]).numbers[order, 0]
    if holds == ReferenceContent.SURVIVORS:
        ages, rates = ages[:-1], divide(-np.diff(rates), rates[:-1] * np.diff(ages))
    young, old = np.interp(_YOUNG_AND_OLD, ages, np.nan_to_num(rates))
    return bool(old > _AGEING * young)


def likely_age_header(file: TableFile) -> str:
    """Return the first header, unless it does not name an age and just one other is plainly x or age."""
    first, *others = file.extract.headers
    named = [header for header in others if fold(header).strip("[]") in (*_AGE_WORDS, "entryage")]
    names_age = set(header_words(first)) & _AGE_WORDS and not re.match(r"(?i)(q|mu|μ)[_(\[]*x", first)
    return named[0] if len(named) == 1 and not names_age else first
