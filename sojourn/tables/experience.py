"""The tables of the stages estimates, smoothing, references and exports."""

from enum import StrEnum

from sojourn.tables.columns import (
    ClockTime,
    Code,
    Column,
    Count,
    Exposure,
    Flag,
    Intensity,
    Label,
    Number,
    Numbers,
    Probability,
    Share,
    Text,
    Years,
)
from sojourn.tables.table import Table


class RiskSetFlag(StrEnum):
    """Why an estimate is not to be trusted: too few lives were at risk, or none."""

    THIN = "thin"
    EMPTY = "empty"


class GraduationMethod(StrEnum):
    """The values of a study's `smoothing.method`."""

    WHITTAKER_POISSON = "whittaker_poisson"
    WHITTAKER = "whittaker"
    LOESS = "loess"
    GOMPERTZ_MAKEHAM = "gompertz_makeham"
    RATIO = "ratio"
    BRASS = "brass"
    NONE = "none"


class ReferenceContent(StrEnum):
    """What the numbers of a published table are: l(x), d(x), q(x) or μ(x)."""

    SURVIVORS = "survivors"
    EXITS = "exits"
    Q = "q"
    MU = "mu"


class ReferenceRepair(StrEnum):
    """The ways in which a published table that contradicts itself is repaired."""

    HELD_LEVEL = "survivors rise: held level"
    CARRIED_FORWARD = "more than the cell's exits: carried forward"
    LAST_CELL_RAISED = "last cell: all exits raised to this count"
    EXCESS_LOST = "all exits of this entry age: the excess is lost"
    INTENSITY_LOWERED = "intensity above what is left of the exits: lowered"


class TableClock(StrEnum):
    """What the x of a table measures."""

    AGE = "age"
    DURATION = "duration"
    SENIORITY = "seniority"


class TableUnit(StrEnum):
    """The unit in which the x of a table is measured."""

    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"


_SEGMENT = Text("The segment, or `all` in a study without segments")
_STATE = Text("The state that lives leave")
_ENTRY_AGE = Years("The lower end of the band of age at entry", blank="when the state's table has no entry ages")
_POOLED_ENTRY_AGE = Years(
    "The lower end of the band of age at entry",
    blank="unless the state is split by `segments.ages`. The bands of a state's own `entry_ages` are pooled here",
)
_TRANSITION: dict[str, Column] = {"segment": _SEGMENT, "state": _STATE, "to": Text("The state that they enter")}
_CELL: dict[str, Column] = {
    **_TRANSITION,
    "entry_age": _ENTRY_AGE,
    "x": ClockTime("The age or duration at which the cell starts, excluded"),
    "x_end": ClockTime("The age or duration at which the cell ends, included"),
}
CELL_KEY = ("segment", "state", "to", "entry_age", "x")
_EXPERIENCE: dict[str, Column] = {
    "exposure": Exposure("The time at risk in the cell. It is the same for every exit, so do not add it across exits"),
    "events": Count("The exits to `to` in the cell"),
}
_CLOCK: dict[str, Column] = {
    "clock": Code("What the table runs along", TableClock),
    "unit": Code("The unit of that age or duration", TableUnit),
}
_CURVE_START = ClockTime("The age or duration from which the curve runs")
_CURVE_TIME = ClockTime("The time of an event, or the end of observation")
_CURVE_RISK_SET: dict[str, Column] = {
    "at_risk": Count("The stays in `state` that are at risk at `time`"),
    "flag": Code(
        "Marks an estimate that has run through an empty risk set, or one smaller than `estimates.thin`",
        RiskSetFlag,
        blank="when it has done neither",
    ),
}
_NO_EXPOSURE = "when the cell has no exposure"


def _precision(estimate: str, kind: type[Column], prefix: str = "", blank: str | None = None) -> dict[str, Column]:
    """Declare the standard error and the confidence interval of the column `estimate`."""
    return {
        f"{prefix}se": kind(f"The standard error of `{estimate}`", blank=blank),
        f"{prefix}lower": kind(f"The lower confidence limit of `{estimate}`, at `estimates.level`", blank=blank),
        f"{prefix}upper": kind(f"The upper confidence limit of `{estimate}`", blank=blank),
    }


CRUDE_RATES = Table(
    "tables/crude_rates",
    row="An exit from a state, in one cell of a segment's table",
    key=CELL_KEY,
    columns={
        **_CELL,
        **_EXPERIENCE,
        "q": Probability(
            "The probability that a life present at `x` first leaves for `to` within the cell (Aalen-Johansen). "
            "In a cell that is observed only in part, it covers only that part",
            blank=_NO_EXPOSURE,
        ),
        **_precision("q", Probability, "q_", _NO_EXPOSURE),
        "q_marginal": Probability("As `q`, with the other exits taken as censoring (Kaplan-Meier)", blank=_NO_EXPOSURE),
        "intensity": Intensity("`events` over `exposure`", blank=_NO_EXPOSURE),
        **_precision("intensity", Intensity, "intensity_", _NO_EXPOSURE),
        "at_risk": Count("The stays at risk just after `x`"),
        "flag": Code(
            "Marks a cell in some part of which the risk set is empty, or smaller than `estimates.thin`",
            RiskSetFlag,
            blank="when it is neither",
        ),
    },
)

KAPLAN_MEIER = Table(
    "tables/kaplan_meier",
    row="A step of the curve of staying in a state",
    key=("segment", "state", "entry_age", "start", "time"),
    columns={
        "segment": _SEGMENT,
        "state": _STATE,
        "entry_age": _POOLED_ENTRY_AGE,
        "start": _CURVE_START,
        "time": _CURVE_TIME,
        "survival": Probability("The probability that a life in the state at `start` has not left it by `time`"),
        **_precision("survival", Probability),
        **_CURVE_RISK_SET,
    },
)

NELSON_AALEN = Table(
    "tables/nelson_aalen",
    row="A step of the cumulative hazard of a transition",
    key=("segment", "state", "to", "entry_age", "time"),
    columns={
        **_TRANSITION,
        "entry_age": _POOLED_ENTRY_AGE,
        "time": _CURVE_TIME,
        "cumhaz": Number("The cumulative hazard from the first entry into the state until `time`"),
        **_precision("cumhaz", Number),
        **_CURVE_RISK_SET,
    },
)

AALEN_JOHANSEN = Table(
    "tables/aalen_johansen",
    row="A step of the probability of a first exit from a state, on the state's own clock",
    key=("segment", "state", "to", "entry_age", "start", "time"),
    columns={
        **_TRANSITION,
        "to": Text("The state that they enter, or `state` itself for those who have not left"),
        "entry_age": _POOLED_ENTRY_AGE,
        "start": _CURVE_START,
        "time": _CURVE_TIME,
        "probability": Probability("The probability that a life in `state` at `start` has left for `to` by `time`"),
        **_precision("probability", Probability),
        **_CURVE_RISK_SET,
    },
)

_NEVER_OCCUPIED = "when the segment has no stay in `state`"

OCCUPANCY = Table(
    "tables/occupancy",
    row="A step of the probability of being in a state, by any path, in a study where several states have exits",
    key=("segment", "state", "to", "start", "time"),
    columns={
        "segment": _SEGMENT,
        "state": Text("The state at `start`"),
        "to": Text("The state at `time`"),
        "start": ClockTime("The time from which the curve runs, on the clock that all states share"),
        "time": ClockTime("The time of an event, or the end of observation, on that clock"),
        "probability": Probability("The Aalen-Johansen transition probability", blank=_NEVER_OCCUPIED),
        **_precision("probability", Probability, blank=_NEVER_OCCUPIED),
        **_CURVE_RISK_SET,
    },
)

_IF_USED = "when the study uses the experience of some transitions"

ESTIMATES_TOTALS = Table(
    "work/estimates_totals",
    row="The figures that the gate of the estimates judges",
    key=(),
    columns={
        "probability_gap": Probability("The largest gap between 1 and the sum of the probabilities out of a state"),
        "out_of_range": Count("The probabilities outside their interval, or with an interval outside 0 to 1"),
        "exposure_in_tables": Share("The share of their states' exposure that lies between the breaks", only=_IF_USED),
        "thin_cells": Share("The share of their cells with exposure that are flagged", only=_IF_USED),
    },
)

TRANSITION_EVENTS = Table(
    "work/transition_events",
    row="A transition whose experience is used, in a segment",
    key=("segment", "state", "to"),
    columns={**_TRANSITION, "events": Count("The exits seen between the breaks")},
)

_CLOSURE_CELL = "in the cells that the closure adds"

CELL_RELATIVITY = Number(
    "The mean relativity of the cell's exposure. The expected events are `exposure` × `intensity` × this",
    blank="where there is no exposure, and in a state without factors",
    only="when a state has factors",
)

SMOOTHED_RATES = Table(
    "tables/smoothed_rates",
    row="An exit from a state, in one cell of a segment's graduated table, closure included",
    key=CELL_KEY,
    columns={
        **_CELL,
        **_EXPERIENCE,
        "q_crude": Probability("The `q` of `crude_rates`", blank=_NO_EXPOSURE),
        "q": Probability("The graduated probability of leaving for `to` within the cell, against the other exits"),
        "intensity": Intensity("The graduated intensity, constant within the cell"),
        **_precision("intensity", Intensity, "intensity_", f"where the rate is 0, and {_CLOSURE_CELL}"),
        "influence": Share("The weight of the cell's own crude rate in its graduated rate", blank=_CLOSURE_CELL),
        "residual": Number(
            "The Student residual: the signed root of the cell's deviance, over the root of 1 − `influence`",
            blank="where there is no exposure, where the rate is 0, and where `influence` is 1",
        ),
        "extrapolated": Flag("Whether the cell has no exposure of its own"),
        "repaired": Flag("Whether a negative rate was raised to 0, or rates that summed to 1 or more were scaled down"),
        "relativity": CELL_RELATIVITY,
    },
)

_TOO_FEW_GROUPS = "when the pooled cells leave less than one degree of freedom"
_NO_DISTRIBUTION = "when no event is seen or expected, or the table has a single cell"

GRADUATIONS = Table(
    "tables/graduations",
    row="A graduated transition of a segment, with the tests of its fit",
    key=("segment", "state", "to", "entry_age"),
    columns={
        **_TRANSITION,
        "entry_age": _POOLED_ENTRY_AGE,
        "method": Code("The method that the study asks for. `notes` says if a simpler one was used", GraduationMethod),
        "parameters": Text(
            "The fitted or chosen parameters, as `name=value`. An empty text for a constant or crude rate"
        ),
        "events": Count("The exits that the graduation rests on"),
        "edf": Number("The effective degrees of freedom: the sum of the cells' influences"),
        "actual_to_expected": Number("The events seen, over those that the table expects", blank="if it expects none"),
        "deviance": Number("The Poisson deviance", blank="when an event falls where the rate is 0"),
        "chi_square": Number("Pearson's statistic, on cells pooled to expect 5 events each", blank=_TOO_FEW_GROUPS),
        "chi_square_df": Number("The number of pooled cells, less `edf`", blank=_TOO_FEW_GROUPS),
        "chi_square_p": Probability("The p-value of `chi_square`", blank=_TOO_FEW_GROUPS),
        "kolmogorov_smirnov": Share(
            "The largest gap between the cumulative shares of actual and expected events", blank=_NO_DISTRIBUTION
        ),
        "kolmogorov_smirnov_p": Probability("The p-value of that gap", blank=_NO_DISTRIBUTION),
        "positive_signs": Count("The pooled cells with more events than expected", blank=_TOO_FEW_GROUPS),
        "negative_signs": Count("The pooled cells with fewer events than expected", blank=_TOO_FEW_GROUPS),
        "signs_p": Probability("The two-sided p-value of the signs", blank=f"{_TOO_FEW_GROUPS}, or none has a sign"),
        "runs": Count("The runs of pooled cells with the same sign", blank=f"{_TOO_FEW_GROUPS}, or none has a sign"),
        "runs_p": Probability("The chance of so few runs", blank=f"{_TOO_FEW_GROUPS}, or no two signs differ"),
        "r_squared": Number(
            "The share of the variance of the crude q, weighted by exposure, that the table explains",
            blank="when the crude q are all equal",
        ),
        "residuals_beyond_2": Count("The cells whose Student residual exceeds 2 in size"),
        "residuals_beyond_3": Count("The cells whose Student residual exceeds 3 in size"),
        "share_inside": Share(
            "The share of the graduated q that lie inside the interval of the crude q",
            blank="when no cell has such an interval",
        ),
        "notes": Text("What was done about thin data, empty cells and cliffs", blank="when there is nothing to note"),
    },
)

_UNDEFINED = "where it is infinite or undefined"

SMOOTHING_CRITERIA = Table(
    "tables/smoothing_criteria",
    row="A value of a smoothing parameter, with the criteria that it scores. Smaller scores are better",
    key=("segment", "state", "to", "entry_age", "piece", "z", "parameter", "value"),
    columns={
        **_TRANSITION,
        "entry_age": _POOLED_ENTRY_AGE,
        "piece": ClockTime("The break at which the piece between cliffs starts"),
        "z": Label("The order of the differences", blank="for `loess`"),
        "parameter": Text("The parameter that varies while the others are held: `h`, `h_entry_age` or `span`"),
        "value": Number("Its value"),
        "edf": Number("The effective degrees of freedom"),
        "reml": Number("−2 log restricted likelihood, up to a constant that depends on `z`", blank="for `loess`"),
        "cv": Number("The error of leave-one-out cross-validation", blank=_UNDEFINED),
        "gcv": Number("The error of generalised cross-validation", blank=_UNDEFINED),
        "aic": Number("Akaike's criterion", blank=_UNDEFINED),
        "aicc": Number("Akaike's criterion, corrected for few cells", blank=_UNDEFINED),
        "chosen": Flag("Whether the graduation uses this value and this order"),
    },
)

EXPERIENCE_BASIS = Table(
    "work/experience_basis",
    row="An exit from a state, in one cell of a segment's graduated table",
    key=CELL_KEY,
    columns={
        **_CELL,
        "intensity": Intensity("The graduated intensity", blank="in a band of entry age that has no exposure"),
        **_CLOCK,
        "closed": Flag("Whether nobody stays beyond the table's last break"),
        "closing_exit": Text(
            "The exit taken at the closure", blank="when it names none", only="when a closure names its exit"
        ),
        "has_effects": Flag(
            "Whether effects multiply the rates", blank="in a state without factors", only="when a state has factors"
        ),
    },
)

USED_GRADUATIONS = Table(
    "work/used_graduations",
    row="A row of `graduations` whose experience the study uses. The gate judges only these",
    key=GRADUATIONS.key,
    columns=GRADUATIONS.columns,
)

SMOOTHING_TOTALS = Table(
    "work/smoothing_totals",
    row="The figures that the gate of the smoothing judges",
    key=(),
    columns={
        "exits_sum": Probability("The largest sum of the q of a cell's exits"),
        "invalid_rates": Count("The intensities that are negative or not finite"),
        "repaired_cells": Count("The rates that were brought back into range"),
        "left_out": Count("The states of segments that have crude rates but no graduated table"),
    },
)

_REFERENCE: dict[str, Column] = {
    "reference": Text("The name that the study gives the table"),
    "segment": Text("The segment, or `all` when no reference differs by segment"),
}
_HOLDS = Code("What the file's numbers are", ReferenceContent)
_PER = Code(
    "The period to which each q or μ refers",
    TableUnit,
    blank="for counts, and for a q that covers its cell",
    only="when a table has one",
)
_SELECT = Number(
    "The select period, in `unit`", blank="unless the table is select and ultimate", only="with such a table"
)
_HEADER = Text(
    "The header of the column that is read", blank="when several are", only="when a table is read from one column"
)

REFERENCES = Table(
    "tables/references",
    row="A reference table that is read from a file, for a segment",
    key=("reference", "segment"),
    columns={
        **_REFERENCE,
        "file": Text("The file's name"),
        "holds": _HOLDS,
        **_CLOCK,
        "range": Text("Its first and last age or duration"),
        "entry_ages": Text("Its first and last age at entry", blank="when it has none"),
        "column": _HEADER,
        "per": _PER,
        "select": _SELECT,
        "born": Text(
            "Its first and last year of birth",
            blank="unless it is generational and read life by life",
            only="with such a table",
        ),
        "repairs": Count("Its rows in `reference_repairs`"),
        "lost": Share("The largest share of an entry age's exits that its continuance table cannot hold"),
    },
)

REFERENCE_REPAIRS = Table(
    "tables/reference_repairs",
    row="A repair of one cell of a reference table that contradicts itself",
    key=("reference", "segment", "born", "entry_age", "x", "repair"),
    columns={
        **_REFERENCE,
        "born": Label(
            "The year of birth", blank="for other tables", only="when a table that is read life by life is repaired"
        ),
        "entry_age": Years("The age at entry", blank="when the table has no entry ages"),
        "x": Number("The age or duration, in the reference's unit. For exits that are lost, the end of the table"),
        "repair": Code("What was wrong, and what was done", ReferenceRepair),
        "published": Number("The survivors, exits or intensity before the repair"),
        "used": Number("The same after it"),
    },
)

PUBLISHED = Table(
    "work/published",
    row="The numbers of a reference's file, for one column or generation",
    key=("name", "path", "column", "born"),
    columns={
        "name": _REFERENCE["reference"],
        "path": Text("The path as the study writes it"),
        "column": Text("The column as the study writes it", blank="unless it names one"),
        "born": Label("The year of birth", blank="unless the table is generational"),
        "file": Text("The file's name"),
        **_CLOCK,
        "holds": _HOLDS,
        "x": Numbers("The ages or durations"),
        "entry_ages": Numbers("The ages at entry", blank="when the table has none"),
        "values": Numbers("A list of values by `x` for each age at entry"),
        "header": _HEADER,
        "per": _PER,
        "select": _SELECT,
    },
)


def _reference_doubts(name: str, subject: str) -> Table:
    return Table(
        f"work/{name}",
        row=f"A reference's file, judged on {subject}",
        key=None,
        columns={
            "reference": _REFERENCE["reference"],
            "problem": Text("The first doubt, and the key that settles it", blank="when there is none"),
        },
    )


REFERENCE_SIZE = _reference_doubts("reference_size", "the size of its rates")
REFERENCE_GAPS = _reference_doubts("reference_gaps", "the spacing of its ages and durations")
REFERENCE_ZEROS = _reference_doubts("reference_zeros", "the zeros that may only pad it")
REFERENCE_HEADERS = _reference_doubts("reference_headers", "whether its headers agree with its keys")

EXPORTS = Table(
    "tables/exports",
    row="A file that holds a graduated table in the layout of published ones",
    key=("file",),
    columns={
        "segment": _SEGMENT,
        "state": _STATE,
        "to": Text("The exit that the file counts", blank="for the file of survivors"),
        "file": Text("Its path in the run's folder"),
        "blank_rows": Count("The entry ages left blank because their band has no exposure"),
        "relativities": Text(
            "The file of the relativities by which this baseline's intensities are multiplied, life by life",
            blank="when the state has no factors",
            only="when an exported state has factors",
        ),
    },
)

EXPORT_TOTALS = Table(
    "work/export_totals",
    row="The figures that the gate of the exports judges",
    key=(),
    columns={
        "exits_gap": Count("The largest gap, in lives, between a cell's exits and its fall in survivors"),
        "states_without_table": Count("The states in `export_tables` that have no graduated table"),
    },
)
