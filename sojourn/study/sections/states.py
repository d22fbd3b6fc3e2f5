"""The `states` and `segments` sections: the states and their exits, their clocks, and the cells of their tables."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from sojourn.core.formulas import factor_effects
from sojourn.core.units import Unit
from sojourn.study.sections.smoothing import Smoothing
from sojourn.study.values import Breaks, Name, Names, Range, Section, expand, listed

if TYPE_CHECKING:
    from sojourn.study.schema import Study

ClockKind = Literal["age", "duration", "seniority"]
RUNNING_FACTORS = ("seniority", "calendar")
"""The rating factors that are no columns: they run on during a stay."""
NO_EXIT = "none"
"""The closure's exit for lives whose contract just ends."""


def rising_ages(breaks: tuple[Range, ...] | None) -> tuple[Range, ...] | None:
    """Validate breaks of age: raise ValueError unless they rise."""
    if breaks is not None:
        expand(breaks, "year")
    return breaks


class Closure(Section):
    """Extends a table past its last break, up to the age or duration at which the state ends."""

    to: float = Field(
        description="The age or duration at which the table ends, in the state's unit. Nobody stays in the state "
        "beyond it."
    )
    method: Literal["constant", "log_linear", "logistic"] = Field(
        "constant", description="Holds the last intensity, or extends the trend of its logarithm or logit."
    )
    fit_from: float | None = Field(
        None, description="The age or duration from which the trend is fitted. Default: the last 10 cells."
    )
    exit: Name | None = Field(
        None,
        description="The exit taken by the lives that reach the closure, or `none` if their contract just ends. "
        "Default: the state's only exit, unless that would start a claim.",
    )

    @model_validator(mode="after")
    def _trend_is_used(self) -> "Closure":
        if self.method == "constant" and self.fit_from is not None:
            raise ValueError("the method 'constant' fits no trend; remove fit_from or choose another method")
        return self


class State(Section):
    """A state with no exits is absorbing and has no table."""

    to: Names = Field((), description="The states to which a life can move from this one.")
    clock: ClockKind | None = Field(
        None,
        description="Whether the rates follow attained age, the time in the state, or the time since subscription. "
        "Needed with `to`.",
    )
    unit: Unit | None = Field(None, description="The unit of the clock. Needed with `to`.")
    breaks: Breaks | None = Field(
        None, description="The bounds of the table's cells: a range, a list of numbers, or a list of ranges."
    )
    entry_ages: Breaks | None = Field(
        None,
        description="Breaks of age at entry, in years. They make the table a surface, by age at entry and duration. "
        "On the clock `seniority` they are ages at subscription.",
    )
    curves_from: Annotated[tuple[float, ...], BeforeValidator(listed)] = Field(
        (), description="The ages or durations from which the survival curves start. Default: the first break."
    )
    smoothing: Smoothing | None = Field(None, description="The smoothing of all its exits. Default: the study's.")
    smoothing_by_exit: dict[Name, Smoothing] = Field({}, description="The smoothing of particular exits, by exit.")
    closure: Closure | None = Field(None, description="Extends the table past its last break.")
    factors: str | None = Field(
        None,
        description="What else moves the rates of its exits, as a formula such as "
        "`job + log(benefit) + smooth(seniority) + calendar`. Each life is valued on its own rates.",
    )

    _ages = field_validator("entry_ages")(rising_ages)

    @field_validator("factors")
    @classmethod
    def _valid_formula(cls, formula: str | None) -> str | None:
        if formula is not None and not factor_effects(formula):
            raise ValueError("the formula has no term; give one, or remove the key")
        return formula

    @property
    def factor_columns(self) -> tuple[str, ...]:
        """The columns of the extract that its rating factors read."""
        read = (variable.column for effect in factor_effects(self.factors or "1") for variable in effect)
        return tuple(column for column in dict.fromkeys(read) if column not in RUNNING_FACTORS)

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("breaks")
    @classmethod
    def _rising(cls, breaks: tuple[Range, ...] | None, info: ValidationInfo) -> tuple[Range, ...] | None:
        if breaks is not None and info.data.get("unit"):
            expand(breaks, info.data["unit"])
        return breaks

    @model_validator(mode="after")
    def _table_matches_exits(self) -> "State":
        if not self.to and (extra := sorted(self.model_fields_set - {"to"})):
            raise ValueError(f"a state with no exits has no table; add 'to' or remove '{extra[0]}'")
        if self.to and (missing := [key for key in ("clock", "unit", "breaks") if getattr(self, key) is None]):
            raise ValueError(f"a state with exits needs {' and '.join(repr(key) for key in missing)}")
        if self.closure and self.closure.exit not in (None, NO_EXIT, *self.to):
            raise ValueError(
                f"closure.exit is '{self.closure.exit}', which is not an exit of this state; "
                f"choose from: {', '.join((*self.to, NO_EXIT))}"
            )
        return self


class Segments(Section):
    """The groups of lives that get tables of their own."""

    columns: Names = Field(
        (), description="Columns of the extract. Each combination of their values gets its own tables."
    )
    ages: Breaks | None = Field(
        None, description="Bands of age at entry, in years, for the states on a duration clock."
    )

    _ages = field_validator("ages")(rising_ages)


class Clock(Section):
    """How time runs in one state that has exits, and how its stays are grouped by age at entry."""

    exits: tuple[str, ...]
    kind: ClockKind
    unit: Unit
    entry_ages: tuple[float, ...] | None


class Layout(Clock):
    """The cells of a state's table.

    With `surface`, rates are smoothed across the entry ages too. Without it, each band of entry age is smoothed alone.
    """

    breaks: tuple[float, ...]
    surface: bool
    curves_from: tuple[float, ...]

    @classmethod
    def of(cls, state: State, segments: Segments) -> "Layout":
        """Return the layout of a state that has exits."""
        assert state.clock and state.unit and state.breaks  # noqa: PT018
        ages = state.entry_ages or (segments.ages if state.clock == "duration" else None)
        breaks = expand(state.breaks, state.unit)
        return cls(
            exits=state.to,
            kind=state.clock,
            unit=state.unit,
            entry_ages=expand(ages, "year") if ages else None,
            breaks=breaks,
            surface=state.entry_ages is not None,
            curves_from=tuple(sorted(set(state.curves_from))) or breaks[:1],
        )


def factor_exits(study: "Study") -> dict[str, tuple[str, ...]]:
    """Return, for each state that has factors, the exits that they apply to: those that take rates from experience."""

    def rests_on_experience(state: str, to: str) -> bool:
        origins = study.basis.origins(state, to)
        return not origins or any(origin.experience for origin in origins)

    return {
        name: tuple(to for to in state.to if rests_on_experience(name, to))
        for name, state in study.states.items()
        if state.factors
    }


def shared_clock(study: "Study", dated: bool) -> tuple[str, Unit]:
    """Return the name and the unit of the clock that runs on through all the stays of a life."""
    first_unit = next(iter(study.clocks.values())).unit
    if study.needs_age:
        return "age", next((clock.unit for clock in study.clocks.values() if clock.kind == "age"), "year")
    return ("time since first entry" if dated else "time"), first_unit
