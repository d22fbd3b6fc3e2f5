"""The whole study, and the views of it that the stages read.

A stage is rerun when a field or a property that it read has changed, so the properties are kept narrow.
"""

from datetime import date
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from sojourn.smoothing.options import Smoothing
from sojourn.study.backtest import BacktestKeys
from sojourn.study.certification import CertificationKeys
from sojourn.study.contract import Contract, Valuation
from sojourn.study.data import Data, Source
from sojourn.study.gates import Gated
from sojourn.study.late_claims import LateClaimsKeys
from sojourn.study.operations import Operated
from sojourn.study.processes import ProcessKeys
from sojourn.study.quality import QualityKeys
from sojourn.study.references import ReferenceKeys
from sojourn.study.regression import RegressionKeys
from sojourn.study.states import Clock, Closure, Layout, Segments, State
from sojourn.study.values import Name, Section, listed

FORMAT_VERSION = 1


class Estimates(Section):
    level: float = Field(0.95, ge=0.5, lt=1, description="The confidence level of every interval.")
    thin: int = Field(10, ge=1, description="A risk set smaller than this is flagged.")
    occupancy_from: Annotated[tuple[float, ...], BeforeValidator(listed)] = Field(
        (), description="Start times of the multi-state probabilities, on the clock that all states share."
    )


class Study(
    BacktestKeys,
    ReferenceKeys,
    QualityKeys,
    CertificationKeys,
    RegressionKeys,
    ProcessKeys,
    LateClaimsKeys,
    Gated,
    Operated,
):
    format_version: int = Field(FORMAT_VERSION, ge=1)
    name: Name
    seed: int = Field(1, ge=0, description="Every random draw follows from it.")
    data: Data
    states: dict[Name, State] = Field(min_length=1)
    segments: Segments = Field(default_factory=Segments)
    estimates: Estimates = Field(default_factory=Estimates)
    smoothing: Smoothing = Field(default_factory=Smoothing, description="For the states that name no other.")
    contract: Contract = Field(default_factory=Contract)
    valuation: Valuation | None = None

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this release reads studies up to version {FORMAT_VERSION}; upgrade Sojourn")
        return version

    @property
    def sources(self) -> dict[str, Source]:
        return self.data.sources

    @property
    def graph(self) -> dict[str, tuple[str, ...]]:
        """The exits of every state, absorbing ones included."""
        reached: dict[str, tuple[str, ...]] = {to: () for state in self.states.values() for to in state.to}
        declared = {name: state.to for name, state in self.states.items()}
        return declared | {name: exits for name, exits in reached.items() if name not in declared}

    @property
    def layouts(self) -> dict[str, Layout]:
        return {name: Layout.of(state, self.segments) for name, state in self.states.items() if state.to}

    @property
    def clocks(self) -> dict[str, Clock]:
        fields = set(Clock.model_fields)
        return {name: Clock(**layout.model_dump(include=fields)) for name, layout in self.layouts.items()}

    @property
    def graduations(self) -> dict[str, dict[str, Smoothing]]:
        """The smoothing of each transition: its own, else its state's, else the study's."""
        return {
            name: {to: state.smoothing_by_exit.get(to) or state.smoothing or self.smoothing for to in state.to}
            for name, state in self.states.items()
        }

    @property
    def closures(self) -> dict[str, Closure]:
        return {name: state.closure for name, state in self.states.items() if state.closure}

    @property
    def valued_states(self) -> tuple[str, ...]:
        if self.valuation is None:
            return ()
        chosen = self.valuation.states or {benefit.state for benefit in self.contract.benefits}
        return tuple(name for name in self.states if name in chosen)

    @property
    def amount_columns(self) -> tuple[str, ...]:
        amounts = (benefit.amount for benefit in self.contract.benefits)
        return tuple(sorted({amount for amount in amounts if isinstance(amount, str)}))

    @property
    def needs_age(self) -> bool:
        by_age = any(clock.kind == "age" or clock.entry_ages for clock in self.clocks.values())
        return by_age or self.contract.end_age is not None

    @property
    def model_columns(self) -> tuple[str, ...]:
        """The columns of the extract that the models use as covariates."""
        return tuple(sorted({*self.regression_columns, *self.processes_columns}))

    @property
    def dated(self) -> bool | None:
        """Whether the study's own times are dates. None if it gives no time."""
        times = (self.data.observed.start, self.data.observed.to, self.valuation and self.valuation.date)
        return next((isinstance(time, date) for time in times if time is not None), None)
