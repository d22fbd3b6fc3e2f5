"""Compares what a reference's headers say with what its keys say."""

import re

import numpy as np

from sojourn.core.errors import InputError
from sojourn.core.messages import Message
from sojourn.core.text import fold, header_words, quoted
from sojourn.core.units import Unit, convert
from sojourn.experience.reference_tables.file import RATES, Doubt, ReferenceFile
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.scale import stated_scale

_NOUNS: dict[Unit, str] = {
    "day": "days?|jours?",
    "week": "weeks?|wks?|semaines?",
    "month": "months?|mths?|mois",
    "quarter": "quarters?|trimestres?",
    "year": "years?|yrs?|annum|ans?|annees?",
}
_ADJECTIVES: dict[Unit, str] = {
    "day": "daily|journaliere?s?|quotidien(ne)?s?",
    "week": "weekly|hebdo(madaires?)?",
    "month": "monthly|mensuel(le)?s?",
    "quarter": "quarterly|trimestriel(le)?s?",
    "year": "yearly|annual(i[sz]ed)?|annuel(le)?s?|annualisee?s?",
}
# Beside only these words, a unit is surely that of the column. Beside others it may describe the lives or the
# contract, as in "lapse of monthly payers".
_TIME_WORDS = {
    *("duration", "dur", "seniority", "time", "t", "policy", "claim", "elapsed", "spent", "nb", "in", "of", "age"),
    *("duree", "anciennete", "en", "de", "d"),
}
_RATE_WORDS = {"q", "qx", "mu", "mux", "rate", "probability", "prob", "intensity", "taux", "probabilite", "intensite"}
_ENTRY_WORDS = ("entry", "entree", "issue", "subscription", "souscription", "adhesion", "onset", "eintritt")
_AGE_WORDS = {"age", "ages", "x", "attained", "atteint", "at", "a", "l", "d", "in", "en", *_ENTRY_WORDS}
_SYMBOLS = {"q": "q", "qx": "q", "mu": "mu", "mux": "mu", "μ": "mu", "μx": "mu", "lx": "survivors", "dx": "exits"}
# The notation for a q over several years, as in nqx or 5qx.
_Q_OF_A_BAND = re.compile(r"(?<![a-z\d])(n|[2-9]|10)[ _]?q[ _(]?x")


def check_unit(file: ReferenceFile, header: str, unit: Unit) -> None:
    """Question a header of durations that names another unit than the study's."""
    if other := _other_unit(header, unit, _NOUNS):
        _contradict(file, header, "unit", unit, other, is_plain=_has_only(header, _TIME_WORDS, other))


def names_entry(header: str) -> bool:
    """Return whether a header names an age at entry."""
    return any(word in fold(header) for word in _ENTRY_WORDS)


def check_ages(file: ReferenceFile, header: str, unit_of_columns: Unit | None = None) -> None:
    """Refuse ages that are not in years, and question a header that names the other kind of age than `by` does.

    The corner of a wide table, as in "age / month", may also name the `unit_of_columns`.
    """
    words, by = header_words(header), file.reference.by
    other = _other_unit(header, "year", _NOUNS)
    if other and other != unit_of_columns and _has_only(header, _AGE_WORDS, other):
        raise InputError(f"The header {quoted(header)} of {file} counts {other}s. Give the ages in years.")
    if not by or (by.age and by.entry_age):
        return
    if by.entry_age and {"attained", "atteint"} & set(words):
        _contradict(file, header, "by", "entry_age", "age", is_plain=False)
    elif by.age and file.reference.unit and names_entry(header):
        _contradict(file, header, "by", "age", "entry_age", is_plain=False)


def check_figures(file: ReferenceFile, table: PublishedTable) -> None:
    """Question a named column whose header gives another period, scale or kind of figure than the study's."""
    if not (header := table.header):
        return
    if (holds := _SYMBOLS.get(fold(header), table.holds.value)) != table.holds.value:
        _contradict(file, header, "holds", table.holds.value, holds, is_plain=False)
    out_of, scale = file.reference.out_of, stated_scale(header)
    if out_of and scale and out_of not in (1, scale):
        _contradict(file, header, "out_of", f"{out_of:g}", str(scale), is_plain=False)
    if table.holds not in RATES or not (per := table.per or file.reference.per):
        return

    def has_rows_of_one(unit: Unit) -> bool:
        return bool(np.allclose(np.diff(table.x), convert(1, unit, table.unit)))

    if table.per and _Q_OF_A_BAND.search(fold(header)) and not has_rows_of_one(table.per):
        _contradict(file, header, "per", per, "row", is_plain=False)
    # A noun alone, as in "90 day deferred", is no period, unless it only follows the rate's name.
    before_noun = rf"(per|par|^({'|'.join(_RATE_WORDS)})) "
    periods = {unit: f"{_ADJECTIVES[unit]}|{before_noun}({noun})" for unit, noun in _NOUNS.items()}
    other = _other_unit(re.sub(r"\d+", " n ", header).replace("/", " per "), per, periods)
    if other and per == "row":
        if not has_rows_of_one(other):
            _contradict(file, header, "per", per, other, is_plain=False)
    elif other:
        rest = {word for word in header_words(header) if not re.fullmatch(f"{periods[other]}|{_NOUNS[other]}", word)}
        # A bare "monthly", or a column for each segment, may be named after how often the premium is paid.
        is_plain = bool(rest) and rest <= {*_RATE_WORDS, "per", "par"} and not isinstance(file.reference.column, dict)
        _contradict(file, header, "per", per, other, is_plain)


def _has_only(header: str, words: set[str], unit: Unit) -> bool:
    """Return whether each word of a header is one of these, or the name of the `unit`."""
    return all(word in words or re.fullmatch(_NOUNS[unit], word) for word in header_words(header))


def _other_unit(header: str, unit: str, patterns: dict[Unit, str]) -> Unit | None:
    """Return a unit that the header names, unless it also names `unit`."""
    text = " ".join(header_words(header))
    named = [one for one, pattern in patterns.items() if re.search(rf"\b({pattern})\b", text)]
    return named[0] if named and unit not in named else None


def _contradict(file: ReferenceFile, header: str, key: str, declared: str, stated: str, is_plain: bool) -> None:
    if is_plain:
        raise InputError(
            f"The header {quoted(header)} of {file} says '{stated}', but {file.key}.{key} is '{declared}'. Correct "
            "the key, or the header if the key is right."
        )
    problem = Message(
        "%(file)s, column %(header)s: the header suggests '%(stated)s', but %(key)s is '%(declared)s'",
        file=file.extract.name,
        header=quoted(header),
        stated=stated,
        key=f"{file.key}.{key}",
        declared=declared,
    )
    file.doubt(Doubt.HEADER, problem)
