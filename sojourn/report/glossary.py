"""Translates the codes that stages write in their tables' cells.

Use these functions only on columns that hold no user's text: a state that a user named "open" must stay "open".
"""

import polars as pl

from sojourn.report.language import N_, _

TERMS = (
    *(N_("day"), N_("week"), N_("month"), N_("quarter"), N_("year")),
    *(N_("days"), N_("weeks"), N_("months"), N_("quarters"), N_("years")),
    *(N_("age"), N_("duration"), N_("seniority"), N_("time"), N_("time since first entry")),
    *(N_("open"), N_("closed"), N_("passed"), N_("waived"), N_("critical"), N_("warning"), N_("info")),
    *(N_("in payment"), N_("future cover"), N_("claims"), N_("premium")),
    *(N_("disability"), N_("expense"), N_("lapse"), N_("longevity"), N_("mortality"), N_("revision")),
    *(N_("catastrophe"), N_("computed"), N_("input"), N_("partial"), N_("missing")),
    *(N_("experience"), N_("model"), N_("reference"), N_("law"), N_("closure"), N_("survivors"), N_("exits")),
    *(N_("trend"), N_("fitted"), N_("stated"), N_("scale")),
    *(N_("level"), N_("change"), N_("central"), N_("without factors"), N_("any exit")),
    *(N_("autocorrelation"), N_("normality"), N_("changing variance")),
    *(N_("against"), N_("began_in"), N_("watches"), N_("row"), N_("entry_age"), N_("period"), N_("start")),
    *(N_("replicate"), N_("curve"), N_("move")),
)
# Codes that are not printed as they are, even in English.
_REWORDED_CODES = {
    "in_sample": N_("in sample"),
    "held_out": N_("held out"),
    "premium_and_reserve": N_("premium and reserve"),
}


def term(word: str) -> str:
    """Translate a code. One that the glossary does not list is returned unchanged."""
    if word in _REWORDED_CODES:
        return _(_REWORDED_CODES[word])
    return _(word) if word in TERMS else word


def units(unit: str) -> str:
    """Translate the plural of a unit of time."""
    return term(f"{unit}s")


def terms(*columns: str) -> pl.Expr:
    """Return an expression that translates the codes in these columns."""
    return pl.col(*columns).cast(pl.String).replace({word: term(word) for word in (*TERMS, *_REWORDED_CODES)})
