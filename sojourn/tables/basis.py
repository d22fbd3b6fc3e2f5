"""The tables of the stages `basis` and `trajectories`: the assumptions that are valued, and lives drawn from them."""

from enum import StrEnum

from sojourn.tables.columns import (
    ClockTime,
    Code,
    Column,
    Count,
    Days,
    Flag,
    Intensity,
    Label,
    Months,
    Number,
    Probability,
    Share,
    Text,
    Years,
)
from sojourn.tables.experience import TableClock, TableUnit
from sojourn.tables.table import Table


class AssumptionSource(StrEnum):
    """Where a transition's rates come from."""

    EXPERIENCE = "experience"
    MODEL = "model"
    REFERENCE = "reference"
    LAW = "law"
    ADJUSTMENT = "adjustment"
    CLOSURE = "closure"
    TREND = "trend"


class EffectKind(StrEnum):
    """How an effect on a transition's rates is read."""

    LEVELS = "levels"
    LINE = "line"
    CURVE = "curve"
    SENIORITY = "seniority"
    CALENDAR = "calendar"


_SEGMENT = Text("Segment of the portfolio")
_TRANSITION = {"state": Text("State that is left"), "to": Text("State that is entered")}
_WHOLE_TABLE = "unless a source or an adjustment is limited to a part of the table"
_WITH_PARTS = "when some row is limited to a part of its table"
_BY_SEGMENT = "when a law, a reference or a scale has a value for each segment"
_SIMULATION = {"name": Text("Name of the simulation in `processes.trajectories`"), "segment": _SEGMENT}
_UNKNOWN_AT_HORIZON = Probability("Share of the lives that have run off their table by the horizon")

BASIS = Table(
    "tables/basis",
    row="A cell of a transition's table, as it is valued",
    key=("segment", "state", "to", "born", "deferred_days", "entry_age", "x"),
    columns={
        "segment": _SEGMENT,
        **_TRANSITION,
        "born": Label(
            "Year of birth of the lives that take this rate",
            blank="when the state's rates are the same for every generation",
            only="when a generational table is read life by life",
        ),
        "deferred_days": Days(
            "Deferred period of the lives that take this rate",
            blank="when the state's rates are the same for every deferred period",
            only="when rates differ by deferred period",
        ),
        "entry_age": Years(
            "Lower end of the band of ages at entry, or at subscription on the clock `seniority`",
            blank="when the table has no such bands",
        ),
        "x": ClockTime("Age, duration or seniority at which the cell starts"),
        "x_end": ClockTime("Age, duration or seniority at which the cell ends"),
        "intensity": Intensity(
            "Intensity of the transition per `unit`, after any adjustment", blank="where the source gives no rate"
        ),
        "clock": Code("What `x` measures", TableClock),
        "unit": Code("Unit of time of the state's clock", TableUnit),
        "closed": Flag("Whether the table is closed, so that nobody stays beyond its last cell"),
        "closing_exit": Text(
            "Exit taken by the lives that reach the closure, or `none` if their contract ends there",
            blank="when the state's closure names no exit",
            only="when a closure names its exit",
        ),
        "seen_from": Months(
            "Duration that a stay must reach to be counted as a claim, and before which it has no exit",
            blank="when every stay in the state is counted",
            only="when claims are seen only after a deferred period",
        ),
        "has_effects": Flag(
            "True if these rates are a baseline, which `basis_effects` multiplies life by life",
            blank="when the state has no effects",
            only="when the basis has effects",
        ),
    },
)

EFFECT_COLUMNS: dict[str, Column] = {
    "segment": _SEGMENT,
    **_TRANSITION,
    "effect": Text("Name of the effect"),
    "kind": Code(
        "How it is read. A `line` and a `curve` run straight between their rows, and beyond them only a `line` "
        "goes on. Effects of `seniority` and of the `calendar` hold from each row to the next",
        EffectKind,
    ),
    "reads": Text("The life's columns that it reads, as in a formula", blank="on the seniority and the calendar"),
    "level": Text("The level, or a list of them in JSON for several columns", blank="when it reads no levels"),
    "age": Years("Lower end of the band of attained ages", blank="unless it is an improvement scale by age"),
    "at": Number(
        "The value of what it reads, or the months of seniority, or the months since the valuation",
        blank="when it reads only levels",
    ),
    "log_relativity": Number("Logarithm of the number by which the rates are multiplied"),
}

BASIS_EFFECTS = Table(
    "tables/basis_effects",
    row="One value of an effect that multiplies a transition's rates in `basis`, life by life",
    key=("segment", "state", "to", "effect", "level", "age", "at"),
    columns=EFFECT_COLUMNS,
)

IMPROVEMENT_SCALES = Table(
    "tables/improvement_scales",
    row="An age and year of a trend's improvement scale, as it was read",
    key=("trend", "segment", "age", "year"),
    columns={
        "trend": Label("Position of the trend in `basis.trends`, from 1"),
        "segment": _SEGMENT,
        "age": Years("Attained age from which the row holds"),
        "year": Label("Calendar year. The last holds for all later years", blank="when the scale is by age alone"),
        "improvement": Number("Share by which the year's rate is below that of the year before"),
    },
)

ASSUMPTIONS = Table(
    "tables/assumptions",
    row="The source of all or part of a transition's rates, an adjustment to them or a trend, in the order applied",
    key=None,
    columns={
        **_TRANSITION,
        "source": Code(
            "Where the rates come from, or that the row adjusts or projects them. A `closure` carries on the reference "
            "in `name`",
            AssumptionSource,
        ),
        "name": Text(
            "Method of graduation, name of the model, the reference or the law, or the kind of trend: `fitted`, "
            "`stated` or `scale`",
            blank="for an adjustment",
        ),
        "segment": Text("Segments that are adjusted or projected", blank="unless the row is limited to some segments"),
        "factor": Number("Factor that multiplies the intensities", blank="except for an adjustment"),
        "x": ClockTime("Age, duration or seniority from which the row applies", blank=_WHOLE_TABLE),
        "x_end": ClockTime("Age, duration or seniority up to which the row applies", blank=_WHOLE_TABLE),
        "reason": Text("The expert's reason for the adjustment", blank="except for an adjustment"),
        "by": Text("Who made the adjustment", blank="unless an adjustment names its author"),
        "clock": Code("What `x` and `x_end` measure", TableClock, blank=_WHOLE_TABLE, only=_WITH_PARTS),
        "unit": Code("Unit of `x` and `x_end`", TableUnit, blank=_WHOLE_TABLE, only=_WITH_PARTS),
        "parameters": Text(
            "The law's clock, unit and parameters, the closure's method, or the trend's keys, as `name=value`",
            blank="except for a law, a closure or a trend",
            only="with a law, a trend, or a reference that a closure carries on",
        ),
        "effects": Text(
            "The key of the study that gives the transition's effects, and their names in `basis_effects`",
            blank="when every life of a segment has the same rates, and for a row that is not a source",
            only="when rates are read life by life",
        ),
    },
)

BASIS_TOTALS = Table(
    "work/basis_totals",
    row="The figures that the gate judges",
    key=(),
    columns={
        "misfit": Share("Largest misfit of a panel or Weibull model that the basis uses, or 0 without one"),
        "age_step": Months("Widest step to which a table rounds the age at entry", only="when a table rounds it"),
        "fitted_trend": Share("Largest yearly rise or fall that a fitted trend projects", only="with a fitted trend"),
        "short_references": Count(
            "References that end early, or that `extend` holds in place of a trend",
            only="with a reference",
        ),
        "short_references_names": Text("Their names", only="with a reference"),
        "unused_entries": Count("Entries of a key by segment that name no segment", only=_BY_SEGMENT),
        "unused_entries_names": Text("Their places in the study", only=_BY_SEGMENT),
    },
)

BASIS_SOURCES = Table(
    "work/basis_sources",
    row="A transition, or a piece of one, whose rates come from a model or a reference",
    key=None,
    columns={
        "source": Text("Name of the model or the reference"),
        **_TRANSITION,
        "problem": Text("Why its rates cannot be used", blank="when they can"),
    },
)

BASIS_GAPS = Table(
    "work/basis_gaps",
    row="A state's table in one segment, of which a reference leaves some part without rates",
    key=("segment", "state"),
    columns={"segment": _SEGMENT, "state": _TRANSITION["state"], "note": Text("Which references lack which rates")},
)

TRAJECTORIES = Table(
    "tables/trajectories",
    row="A stay of one of the first `keep` simulated lives, in order of life and time",
    key=None,
    columns={
        **_SIMULATION,
        "life": Label("Number of the simulated life, from 1"),
        "state": Text("State of the stay"),
        "to": Text("State entered at its end", blank="when the stay is cut at the horizon or at the end of its table"),
        "entered": Number("Start of the stay, from now, in the simulation's `unit`: negative if it is under way"),
        "stop": Number("End of the stay, from now, in the simulation's `unit`"),
    },
)

TRAJECTORY_OCCUPANCY = Table(
    "tables/trajectory_occupancy",
    row="A state at one step of a simulation",
    key=("name", "segment", "state", "time"),
    columns={
        **_SIMULATION,
        "state": Text("State occupied"),
        "time": Number("Time from now, in the simulation's `unit`"),
        "probability": Probability("Share of the lives that are in the state"),
        "se": Probability("Standard error of that share, due to the number of lives simulated"),
        "unknown": Probability("Share of the lives that have run off their table by then, and are in no state"),
    },
)

TRAJECTORY_TIMES = Table(
    "tables/trajectory_times",
    row="A state in a simulation, with the time that a life spends there up to the horizon",
    key=("name", "segment", "state"),
    columns={
        **_SIMULATION,
        "state": Text("State occupied"),
        "mean": Number("Mean time spent in the state, in the simulation's `unit`"),
        "se": Number("Standard error of that mean, due to the number of lives simulated"),
        "p05": Number("5th percentile of the time spent"),
        "median": Number("Median of the time spent"),
        "p95": Number("95th percentile of the time spent"),
        "unknown": _UNKNOWN_AT_HORIZON,
    },
)

TRAJECTORY_CHECKS = Table(
    "work/trajectory_checks",
    row="A simulation in one segment",
    key=("name", "segment"),
    columns={
        **_SIMULATION,
        "error": Number("Largest gap between simulated and expected exits from the first stays, in standard errors"),
        "unknown": _UNKNOWN_AT_HORIZON,
    },
)
