"""The tables of the rating factors, from the stages `smoothing` and `factor_reserves`."""

from sojourn.tables import basis, experience
from sojourn.tables.columns import Code, Column, Count, Exposure, Money, Number, Share, Text
from sojourn.tables.table import Table

_TERM: dict[str, Column] = {
    "state": Text("The state that is left"),
    "to": Text("The exit"),
    "effect": Text("The term of the state's `factors`"),
}
_LEVEL = basis.BASIS_EFFECTS.columns["level"]
_OWN_SHARE = Share("The share of its variance that neither the table's cells nor the other straight lines explain")
_NOT_ONE_LINE = "unless the term is a single straight line"

FACTORS = Table(
    "tables/factors",
    row="A term of a state's rating factors, on one exit",
    key=tuple(_TERM),
    columns={
        **_TERM,
        "kind": Code("What the term is", basis.EffectKind),
        "events": Count("The exits that it rests on"),
        "edf": Number("Its effective degrees of freedom"),
        "penalty": Number("The weight of the penalty on its levels, or on its slope per standard deviation, in events"),
        "bend_penalty": Number("The weight of the penalty on its second differences", blank="unless it is a curve"),
        "slope": Number(
            "The rise in the log of the rate for one unit of the term, or for a year of seniority or of the calendar",
            blank=_NOT_ONE_LINE,
        ),
        "slope_se": Number("The standard error of `slope`", blank=_NOT_ONE_LINE),
        "lowest": Number("Its lowest relativity"),
        "highest": Number("Its highest relativity"),
        "own_share": _OWN_SHARE,
    },
)

FACTOR_EFFECTS = Table(
    "tables/factor_effects",
    row="The relativity of one term on one exit, at one level and one point or step",
    key=(*_TERM, "level", "at"),
    columns={
        **_TERM,
        "level": _LEVEL,
        "at": basis.BASIS_EFFECTS.columns["at"],
        "relativity": Number("What multiplies the baseline. It is 1 for an average life, and at the valuation date"),
        "log_se": Number("The standard error of its logarithm"),
        "lower": Number("The lower limit of its interval"),
        "upper": Number("The upper limit of its interval"),
    },
)

_NO_BANDS = "when the term has only levels"

FACTOR_EXPERIENCE = Table(
    "tables/factor_experience",
    row="One level and band of a term, with the exits seen and expected",
    key=(*_TERM, "level", "low"),
    columns={
        **_TERM,
        "level": _LEVEL,
        "low": Number("The lower end of the band, in the unit of `at` in `factor_effects`", blank=_NO_BANDS),
        "high": Number("Its upper end", blank=_NO_BANDS),
        "exposure": Exposure("The time at risk between the table's breaks"),
        "events": Count("The exits seen"),
        "expected_before": Count("Those that tables fitted without any factor expect"),
        "expected_after": Count("Those that the baseline and all the factors expect"),
        "ratio_before": Number("`events` over `expected_before`", blank="when none is expected"),
        "ratio_after": Number("`events` over `expected_after`", blank="when none is expected"),
        "credibility": Share(
            "The weight of the level's own experience: `expected_after`, over itself plus the term's `penalty`",
            blank="unless the term has only levels",
        ),
    },
)

FACTOR_RESERVES = Table(
    "tables/factor_reserves",
    row="The reserve of the open stays without some of the rating factors",
    key=("state", "effect"),
    columns={
        "state": Text("The state whose factors are left out", blank="in the row that leaves out those of every state"),
        "effect": Text("The term that is left out", blank="when they all are"),
        "best_estimate": Money("The reserve without them"),
        "change": Money("What they add to the reserve: the study's, less this one"),
    },
)

FACTOR_CHECKS = Table(
    "work/factor_checks",
    row="A term on one exit, with the figures that the gate judges",
    key=tuple(_TERM),
    columns={
        **_TERM,
        "own_share": _OWN_SHARE,
        "widest": Number("Its highest relativity, or 1 over its lowest if that is more"),
        "blank_gap": Number("How many times higher or lower, at the least, the rate of its blanks is than the rest"),
        "exit_shortfall": Number(
            "How many times fewer of the latest exits a level has, at the least, than its open stays suggest"
        ),
        "invalid": Count("1 if a relativity is 0 or not finite"),
        "unsettled": Count("1 if the weights of the penalties did not come to rest"),
    },
)

EXPERIENCE_EFFECTS = Table(
    "work/experience_effects",
    row="One value of an effect that multiplies a transition's rates in `experience_basis`",
    key=basis.BASIS_EFFECTS.key,
    columns=basis.BASIS_EFFECTS.columns,
)


def _without(name: str, table: Table) -> Table:
    return Table(
        name,
        row=f"A row of `{table.stem}` as it would be without one of its state's factors, or without any",
        key=("without", *(table.key or ())),
        columns={**table.columns, "without": Text("The term that is left out", blank="when they all are")},
    )


BASIS_WITHOUT_FACTORS = _without("work/basis_without_factors", experience.EXPERIENCE_BASIS)
EFFECTS_WITHOUT_FACTORS = _without("work/effects_without_factors", EXPERIENCE_EFFECTS)
