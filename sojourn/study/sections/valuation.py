"""The `basis`, `valuation` and `tariff` sections: on what assumptions the contract is valued, and when."""

from math import inf

from pydantic import Field, field_validator, model_validator

from sojourn.core.regulation import Regime
from sojourn.study.sections.curve import Discount
from sojourn.study.sections.laws import Law
from sojourn.study.sections.states import ClockKind, rising_ages
from sojourn.study.sections.trends import Trend
from sojourn.study.values import Breaks, Name, Names, Section, Time


class Origin(Section):
    """Gives the rates of some transitions, over their whole table or over a piece of it."""

    state: Name = Field(description="The state that is left.")
    to: Names = Field(min_length=1, description="The exits whose intensities are replaced.")
    reference: Name | None = Field(
        None, description="The reference table that gives the intensity. It must be one of the study's references."
    )
    model: Name | None = Field(
        None, description="In place of `reference`: the study's model that gives the intensities."
    )
    law: Law | None = Field(None, description="In place of `reference`: a formula that gives the intensity.")
    experience: bool = Field(
        False, description="In place of `reference`: the smoothed experience, as one piece among others."
    )
    start: float | None = Field(
        None, alias="from", description="Where this piece starts, in the state's unit. Default: with the table."
    )
    until: float | None = Field(None, description="Where this piece ends. Default: with the table.")
    by: ClockKind | None = Field(
        None,
        description="What `from` and `until` measure. Default: the state's clock. On another clock, `age` is the "
        "attained age in years.",
    )
    shares_effects: bool = Field(
        False,
        description="The effects of another piece, which come from its model or from the state's `factors`, multiply "
        "this piece too. A splice with effects needs it on each of the other pieces.",
    )

    @model_validator(mode="after")
    def _one_origin(self) -> "Origin":
        if sum(map(bool, (self.reference, self.model, self.law, self.experience))) != 1:
            raise ValueError("give either 'reference' or 'model', or else 'law' or 'experience: true'")
        if (self.reference or self.law) and len(self.to) > 1:
            kind = "law" if self.law else "reference"
            raise ValueError(f"a {kind} gives the rates of one exit; list each exit with its own")
        if self.by and not self.is_piece:
            raise ValueError("'by' says what 'from' and 'until' measure; give one of them, or remove it")
        if self.span[0] >= self.span[1]:
            raise ValueError("'until' must be above 'from'")
        return self

    @property
    def label(self) -> str:
        """The name of the reference, the model or the law, or else "experience"."""
        return self.reference or self.model or (self.law.name if self.law else "experience")

    @property
    def rests_on_data(self) -> bool:
        return self.experience or self.model is not None

    @property
    def is_piece(self) -> bool:
        return self.start is not None or self.until is not None

    @property
    def span(self) -> tuple[float, float]:
        """`from` and `until`, infinite where they are not given."""
        return -inf if self.start is None else self.start, inf if self.until is None else self.until

    def span_on(self, clock: ClockKind) -> tuple[float, float]:
        """Return the stretch of its state's `clock` that this source covers. A piece cut by age may cover any of it."""
        return self.span if self.by in (None, clock) else (-inf, inf)

    def attained_ages(self, clock: ClockKind) -> tuple[float, float]:
        """Return the ages to which this source is limited, if it is cut by age and its state's `clock` is another."""
        return (-inf, inf) if self.by in (None, clock) else self.span

    def gives(self, state: str, to: str) -> bool:
        return state == self.state and to in self.to


class Change(Section):
    """Multiplies the intensities of some transitions by a factor."""

    state: Name = Field(description="The state that is left.")
    to: Names = Field(min_length=1, description="The exits whose intensities change.")
    factor: float = Field(ge=0, le=1_000, description="Multiplies the intensities.")
    segment: Names = Field(
        (), description="The segments in which they change, by their full names, such as sex=F. Default: all."
    )
    between: tuple[float, float] | None = Field(
        None, description="Two breaks of the state's clock. Only the cells between them change. Default: all cells."
    )


class Adjustment(Change):
    """A change to the basis by expert judgement."""

    reason: str = Field(min_length=10, description="Why the adjustment is made. The report prints it.")
    by: Name | None = Field(None, description="Who made it.")


class Assumptions(Section):
    """How the basis differs from the smoothed experience."""

    sources: tuple[Origin, ...] = Field((), description="The transitions that do not come from smoothed experience.")
    adjustments: tuple[Adjustment, ...] = Field((), description="Expert adjustments, applied in order.")
    trends: tuple[Trend, ...] = Field((), description="How rates go on changing after the valuation. Default: held.")

    def origins(self, state: str, to: str) -> list[Origin]:
        """Return the sources of a transition, with its pieces in order. Without any, it comes from the experience."""
        return sorted((origin for origin in self.sources if origin.gives(state, to)), key=lambda origin: origin.span)

    @property
    def borrowed(self) -> set[tuple[str, str]]:
        """The transitions that take nothing from the study's data: all their rates are a law's or a reference's."""
        named = {(origin.state, to) for origin in self.sources for to in origin.to}
        return {key for key in named if not any(origin.rests_on_data for origin in self.origins(*key))}

    @property
    def replaced(self) -> set[tuple[str, str]]:
        """The transitions that take nothing from the smoothed experience."""
        named = {(origin.state, to) for origin in self.sources for to in origin.to}
        return {key for key in named if not any(origin.experience for origin in self.origins(*key))}


class Scenario(Section):
    """A sensitivity: changes to the basis, the discount rates or the amounts, made together."""

    name: Name = Field(description="The scenario's name in the tables and the report.")
    transitions: tuple[Change, ...] = Field((), description="Changes to the intensities.")
    discount: float = Field(0, gt=-0.2, lt=0.2, description="Added to every spot rate.")
    benefits: float = Field(1, gt=0, description="Multiplies the benefits.")
    premiums: float = Field(1, ge=0, description="Multiplies the premiums.")
    expenses: float = Field(1, ge=0, description="Multiplies the expenses.")
    inflation: float = Field(0, gt=-0.2, lt=0.2, description="Added to the inflation of expenses.")

    @model_validator(mode="after")
    def _changes_something(self) -> "Scenario":
        if self.model_fields_set == {"name"}:
            raise ValueError("this scenario changes nothing; add a key such as 'transitions' or 'discount'")
        return self


class Valuation(Section):
    date: Time = Field(description="Stays open at the end of this day are valued.")
    discount: Discount = Field(description="An annual effective rate, or a curve.")
    locked_in: Discount | None = Field(
        None,
        description="A second rate or curve, such as the one at inception. The reserve on it is shown beside the best "
        "estimate.",
    )
    regime: Regime | None = Field(None, description="The Solvency II rules, 2016 or 2027. Default: by the date.")
    states: Names = Field(
        (),
        description="The states in which open stays are valued, and through which lives are projected. Default: those "
        "of the contract.",
    )
    count: Name | None = Field(
        None, description="A column of the extract: how many lives each row stands for, as in model points. Default: 1."
    )
    margin: float | None = Field(
        None, ge=0.5, lt=1, description="The confidence level of the margin for adverse deviation, such as 0.75."
    )
    sensitivities: tuple[Scenario, ...] = Field((), description="Scenarios to add to the usual sensitivities.")

    @field_validator("regime", mode="before")
    @classmethod
    def _year_as_text(cls, regime: object) -> object:
        return str(regime) if isinstance(regime, int) else regime


class Tariff(Section):
    """The new lives for which the contract is priced."""

    state: Name = Field(description="The state in which lives subscribe.")
    ages: Breaks = Field(description="The ages at subscription, in years.")

    _ages = field_validator("ages")(rising_ages)
