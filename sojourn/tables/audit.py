"""The tables of the stages quality and register."""

from enum import StrEnum

from sojourn.tables.columns import AsReceived, Code, Count, Date, Exposure, Label, Number, Share, Text, Years
from sojourn.tables.data import DATA_ROW, EXTRACT
from sojourn.tables.table import Table


class BalanceStep(StrEnum):
    """The steps from the stays as read to the counts, in order."""

    AS_READ = "as read"
    QUARANTINED = "quarantined"
    OUTSIDE = "outside the window"
    CUT_OFF = "cut off"
    IN_EPISODES = "in the episodes"
    IN_COUNTS = "in the counts"


class Criterion(StrEnum):
    """The criteria of data quality in Article 19 of Delegated Regulation (EU) 2015/35."""

    ACCURATE = "accurate"
    COMPLETE = "complete"
    APPROPRIATE = "appropriate"


class RuleAction(StrEnum):
    """What is done with the rows that a rule names. `total` marks the check on the size of the whole quarantine."""

    QUARANTINE = "quarantine"
    FLAG = "flag"
    TOTAL = "total"
    REPAIR = "repair"


class CheckSeverity(StrEnum):
    """How much a failed check matters. Only a critical one closes its gate."""

    CRITICAL = "critical"
    WARNING = "warning"
    INFO = "info"


class CheckOutcome(StrEnum):
    """The result of a check."""

    PASSED = "passed"
    FAILED = "failed"
    WAIVED = "waived"


_RULE = Text("The rule's name")
_CRITERION = "The criterion of data quality, from Article 19 of Delegated Regulation (EU) 2015/35"
_CASES = Count("The rows, cells or dates that break the rule", blank="for a rule that counts nothing")

DIRECTORY = Table(
    "quality/directory",
    row="A column of a received extract, for the directory of data in Article 265 of Delegated Regulation (EU) 2015/35",
    key=("extract", "position"),
    columns={
        "extract": EXTRACT,
        "position": Label("The column's position, from 1"),
        "column": Text("The column's header, which may be an empty text"),
        "use": Text(
            "Its role, or `segment`, `covariate`, `amount`, `term` or `count`",
            blank="when the study does not use the column",
        ),
        "rows": Count("The rows of the extract"),
        "blank": Count("The cells that are blank, or that stand for a blank"),
        "different_values": Count("The number of different values in the other cells"),
    },
)

FLAGS = Table(
    "quality/flags",
    row="A received row and a rule that finds it doubtful, although it is still used",
    key=("extract", "row", "rule"),
    columns={"extract": EXTRACT, "row": DATA_ROW, "rule": _RULE},
)

BALANCE = Table(
    "quality/balance",
    row="A step from the stays as read to the counts",
    key=("step",),
    columns={
        "step": Code(
            "The step. `as read` plus the three negative steps equals both `in the episodes` and `in the counts`",
            BalanceStep,
        ),
        "lives": Count(
            "The lives. A life is deducted at the step that takes its last stay",
            blank="in the counts, and when the extract has no identifiers",
        ),
        "stays": Count("The stays"),
        "events": Count("The stays that end by an exit"),
        "exposure": Exposure("The time at risk, in years"),
    },
)

LENGTHS = Table(
    "quality/lengths",
    row="A state, with the lengths of its stays that are not in quarantine",
    key=("state",),
    columns={
        "state": Text("The state"),
        "stays": Count("The stays, inside the window or not"),
        "late_entries": Count("The stays whose observation starts after they began"),
        "one_day": Count("The stays observed for a day or less", blank="when the times are plain numbers"),
        "beyond_table": Count(
            "The stays that last beyond the table's last break",
            blank="for a state on an age clock, and for the state of the policies",
        ),
        "different_lengths": Count("The number of different lengths. Few suggest that durations were rounded"),
        "longest": Years("The length of the longest stay. An open stay counts up to the end of the data"),
    },
)

BY_YEAR = Table(
    "quality/by_year",
    row="A calendar year and a state",
    key=("year", "state"),
    columns={
        "year": Label("The calendar year"),
        "state": Text("The state"),
        "first_day": Date("The first day of the year that was observed"),
        "last_day": Date("The last day of the year that was observed"),
        "events": Count("The exits from the state in the year"),
        "exposure": Exposure("The time at risk in the year, in years"),
    },
)

RULES_BY_YEAR = Table(
    "quality/rules_by_year",
    row="A rule that quarantines or flags rows, and a calendar year",
    key=("rule", "year"),
    columns={
        "rule": _RULE,
        "year": Label("The year in which the row's stay was first observed", blank="when that is not known"),
        "rows": Count("The rows that break the rule"),
    },
)

CLAIMS_BY_YEAR = Table(
    "quality/claims_by_year",
    row="A year in which claims began, and a status",
    key=("year", "status"),
    columns={
        "year": Label("The year in which the claims began"),
        "status": Text("The extract's own status if it has one. Otherwise the exit taken, `open` or `censored`"),
        "claims": Count("The number of claims"),
    },
)

FINDINGS = Table(
    "quality/findings",
    row="A rule that flags doubtful data, and that applies to the extract",
    key=("rule",),
    columns={
        "rule": _RULE,
        "value": Number("The figure that is compared with the rule's limit, most often a share of the rows"),
        "cases": _CASES,
        "detail": Text("What was found, in words, or an empty text if the value says it all"),
    },
)

AGES = Table(
    "quality/ages",
    row="A band of five years of age, and a sex",
    key=("age", "sex"),
    columns={
        "age": Label("The lower end of the band of age when first observed. The last band is 110 and over"),
        "sex": Text("The value in the column that is headed as the sex, in capitals, or else an empty text"),
        "lives": Count("The lives that are used"),
    },
)

QUALITY_TOTALS = Table(
    "work/quality_totals",
    row="The figures that the gate `quality` judges",
    key=(),
    columns={"balance_gap": Share("How far quality/balance is from adding up, as a share of what was read")},
    other_columns=AsReceived("For each row of quality/findings, its value as RULE and its detail as RULE_detail"),
)

CHECKS = Table(
    "quality/checks",
    row="A rule on the data, or a check of the user's own at a gate on the data",
    key=("rule",),
    columns={
        "rule": Text("The check's name, under which it can be changed or waived"),
        "description": Text("What the check requires"),
        "criterion": Code(_CRITERION, Criterion, blank="for a check of the user's own"),
        "action": Code("What is done with the rows that break it. `total` judges the whole quarantine", RuleAction),
        "cases": _CASES,
        "previous": Count("The cases in the previous extract", blank="when no previous run counted them"),
        "found": Text("What the check found"),
        "limit": Text("The check's limit"),
        "severity": Code("How much a failure matters. Only `critical` closes a gate", CheckSeverity),
        "outcome": Code("The result", CheckOutcome),
        "waiver": Text("The study's reason for accepting a failure", blank="without a waiver"),
    },
)

_NOT_FROM_ROWS = "for a kind of data that is missing, and for a limitation of the user's own"

LIMITATIONS = Table(
    "quality/limitations",
    row="A limitation of the data, for Article 20 of Delegated Regulation (EU) 2015/35",
    key=("limitation",),
    columns={
        "limitation": Text("A broken rule, a repair, a kind of data that is missing, or a name of the user's own"),
        "criterion": Code(_CRITERION, Criterion, blank="for a check or a limitation of the user's own"),
        "description": Text("What the rule requires, or what the limitation is"),
        "found": Text("What the check found, or the number of repairs made", blank=_NOT_FROM_ROWS),
        "action": Code("What was done with the rows", RuleAction, blank=_NOT_FROM_ROWS),
        "remedy": Text("The study's remedy, or else the check's waiver", blank="when the study gives neither"),
        "owner": Text("Who answers for the limitation", blank="when the study names nobody"),
    },
)
