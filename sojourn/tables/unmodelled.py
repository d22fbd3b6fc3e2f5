"""The tables of the stage unmodelled."""

from enum import StrEnum

from sojourn.tables.columns import Code, Column, Count, Flag, Money, Probability, Share, Text
from sojourn.tables.table import Table


class Omission(StrEnum):
    """What a basis may leave out. Each is the name of a check."""

    DELAY = "unmodelled_delay"
    CALENDAR = "unmodelled_calendar"
    AMOUNT = "unmodelled_amount"
    SENIORITY = "unmodelled_seniority"
    COLUMN = "unmodelled_column"


_CHECK = Code("The check that it belongs to", Omission)

UNMODELLED_TESTS = Table(
    "tables/unmodelled_tests",
    row="A test of one transition's residuals, or the reason why it was not made",
    key=("check", "column", "state", "to"),
    columns={
        "check": _CHECK,
        "column": Text("The header of the column that is tested", blank="for a delay, the calendar and seniority"),
        "state": Text("The state that is left", blank="for new claims in an extract without the lives at risk"),
        "to": Text("The exit"),
        "exits": Count("The exits that the test rests on. A large book is tested on a sample of its lives"),
        "p_value": Probability("The chance of so large a residual if nothing were left out", blank="without a test"),
        "significant": Flag("Whether the p-value is small enough, given how many tests the check makes"),
        "finding": Text("The size of the effect, or why there is no test", blank="when a test finds nothing"),
    },
)

UNMODELLED_EFFECTS = Table(
    "tables/unmodelled_effects",
    row="What the significant findings of one check would do to the reserve, once modelled",
    key=("check",),
    columns={
        "check": _CHECK,
        "change": Money("The estimated change in the best estimate"),
        "claims_change": Money("The part of it that is on claims which have occurred"),
        "claims_share": Share("That part, as a share of the payments on known claims", blank="when there are none"),
        "cover_change": Money("The part of it that is on the future cover"),
        "cover_share": Share(
            "That part, as a share of the cover's outgo, or of its premiums if they are larger",
            blank="when no cover is valued",
        ),
        "new_claims_share": Share(
            "The relative change in the next 12 months' new claims", blank="unless they come from an unvalued state"
        ),
        "summary": Text("These figures in words"),
    },
)

UNMODELLED_REMEDIES = Table(
    "tables/unmodelled_remedies",
    row="A change to the study that models what a check found",
    key=None,
    columns={
        "check": _CHECK,
        "under": Text("The key of the study under which the line goes", blank="for the top level, or without a line"),
        "line": Text("The line of YAML. It replaces any line with the same key", blank="when words say what to do"),
        "note": Text("What else to do", blank="when the line is enough"),
    },
)

_IF_TESTED = "if the study has the data for it"
_VERDICTS: dict[str, Column] = {
    name: column
    for check in Omission
    for name, column in (
        (check.value, Share("The largest share in `unmodelled_effects`, without its sign, or 0", only=_IF_TESTED)),
        (f"{check}_detail", Text("The findings, their effect on the reserve and the remedy", only=_IF_TESTED)),
    )
}
UNMODELLED_TOTALS = Table(
    "work/unmodelled_totals",
    row="The figures that the gate `unmodelled` judges",
    key=(),
    columns={
        "failures": Count("1 if the tests stopped on an error"),
        "failure": Text("That error"),
        **_VERDICTS,
    },
)
