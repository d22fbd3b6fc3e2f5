"""The whole study, and the views of it that the stages read.

A stage is rerun when a field or a property that it read has changed, so the properties are kept narrow.
"""

from datetime import date
from math import inf
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from sojourn.core.graphs import reachable
from sojourn.core.ties import snap
from sojourn.study.common import Common
from sojourn.study.experience_use import UsedExperience, used_experience
from sojourn.study.sections.backtest import BacktestKeys
from sojourn.study.sections.contract import Contract, Products
from sojourn.study.sections.data import Data, Source
from sojourn.study.sections.estimation_risk import EstimationRiskKeys
from sojourn.study.sections.late_claims import LateClaimsKeys
from sojourn.study.sections.processes import ProcessKeys
from sojourn.study.sections.quality import QualityKeys
from sojourn.study.sections.references import ReferenceKeys
from sojourn.study.sections.regression import RegressionKeys
from sojourn.study.sections.smoothing import Smoothing
from sojourn.study.sections.solvency import Solvency
from sojourn.study.sections.states import Clock, Closure, Layout, Segments, State
from sojourn.study.sections.valuation import Assumptions, Origin, Tariff, Valuation
from sojourn.study.values import Name, Section, end_of, listed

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
    EstimationRiskKeys,
    RegressionKeys,
    ProcessKeys,
    LateClaimsKeys,
    Common,
):
    format_version: int = Field(FORMAT_VERSION, ge=1, description="The version of this format.")
    name: Name = Field(description="The title of the report. Default: the name of the study file.")
    seed: int = Field(1, ge=0, description="Every random draw follows from it.")
    data: Data = Field(description="The extracts, the window of observation, and the repairs.")
    states: dict[Name, State] = Field(min_length=1, description="Each state, with its exits and its table.")
    segments: Segments = Field(default_factory=Segments, description="The groups that get their own tables.")
    estimates: Estimates = Field(default_factory=Estimates, description="Intervals, flags and start times.")
    smoothing: Smoothing = Field(default_factory=Smoothing, description="For the states that name no other.")
    basis: Assumptions = Field(default_factory=Assumptions, description="What replaces or adjusts the experience.")
    contract: Contract = Field(default_factory=Contract, description="What is paid and received.")
    products: Products | None = Field(None, description="In place of `contract`, for several products.")
    valuation: Valuation | None = Field(None, description="Without it, the study ends at the experience tables.")
    tariff: Tariff | None = Field(None, description="Prices the contract for new lives.")
    solvency: Solvency | None = Field(None, description="Asks for the Solvency II pack.")

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this release reads studies up to version {FORMAT_VERSION}; upgrade Sojourn")
        return version

    @property
    def sources(self) -> dict[str, Source]:
        """The extracts, by their key under `data`."""
        return self.data.sources

    @property
    def deferred_days(self) -> float | str:
        return self.data.claims.deferred_days if self.data.claims else 0

    @property
    def deferred_column(self) -> str | None:
        """The column of the extract that gives each claim's or policy's `deferred_days`, if there is one."""
        return self.deferred_days if isinstance(self.deferred_days, str) else None

    @property
    def known_until(self) -> float | None:
        """The end of the window, or of the valuation date if that is later. None if the window has no end."""
        if self.data.observed.to is None:
            return None
        return snap(max(end_of(self.data.observed.to), end_of(self.valuation.date) if self.valuation else -inf))

    @property
    def graph(self) -> dict[str, tuple[str, ...]]:
        """The exits of every state, absorbing ones included."""
        reached: dict[str, tuple[str, ...]] = {to: () for state in self.states.values() for to in state.to}
        declared = {name: state.to for name, state in self.states.items()}
        return declared | {name: exits for name, exits in reached.items() if name not in declared}

    @property
    def layouts(self) -> dict[str, Layout]:
        """The clock and the cells of the table of each state that has exits."""
        return {name: Layout.of(state, self.segments) for name, state in self.states.items() if state.to}

    @property
    def clocks(self) -> dict[str, Clock]:
        """The clock of each state that has exits, without its cells."""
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
    def basis_transitions(self) -> dict[str, set[tuple[str, str]]]:
        """The transitions for which each model gives intensities."""
        return self.basis_models | self.basis_processes

    @property
    def borrowed_states(self) -> tuple[str, ...]:
        """The states whose exits all come from a model, a law or a reference table."""
        replaced = self.basis.replaced
        return tuple(
            name for name, state in self.states.items() if state.to and all((name, to) in replaced for to in state.to)
        )

    @property
    def used_experience(self) -> UsedExperience:
        """The transitions whose experience the study relies on, and over what stretch of their clock."""
        return used_experience(self)

    @property
    def needs_smoothing(self) -> bool:
        """Whether the experience is smoothed. It is not if no rate comes from it and no other key needs its tables."""
        keys_needing_tables = {
            "smoothing",
            "export_tables",
            "comparisons",
            "bootstrap",
            "backtest",
        } & self.model_fields_set
        has_own_method = any(
            state.smoothing or state.smoothing_by_exit or state.factors for state in self.states.values()
        )
        return bool(keys_needing_tables) or has_own_method or len(self.borrowed_states) < len(self.layouts)

    @property
    def contracts(self) -> dict[str, Contract]:
        """The contract of each product."""
        return self.products.contracts if self.products else {"all": self.contract}

    @property
    def claim_states(self) -> tuple[str, ...]:
        """The states in which any product pays an annuity."""
        paid = {state for contract in self.contracts.values() for state in contract.claim_states}
        return tuple(name for name in self.states if name in paid)

    @property
    def valued_states(self) -> tuple[str, ...]:
        """The states whose open stays are valued, under any product."""
        valued = {state for contract in self.contracts.values() for state in self.states_valued_under(contract)}
        return tuple(name for name in self.states if name in valued)

    @property
    def active_states(self) -> tuple[str, ...]:
        """The valued states in which some product pays no annuity."""
        active = {state for contract in self.contracts.values() for state in self.states_active_under(contract)}
        return tuple(name for name in self.states if name in active)

    @property
    def values_cover(self) -> bool:
        """Whether anything is valued that stops when a policy ends: an active life's cover, or a premium."""
        return bool(self.active_states) or any(contract.premiums for contract in self.contracts.values())

    @property
    def product_states(self) -> dict[str, tuple[str, ...]]:
        """The states through which each product's lives are followed."""
        return {product: self.states_valued_under(contract) for product, contract in self.contracts.items()}

    def states_valued_under(self, contract: Contract) -> tuple[str, ...]:
        """Return the states through which a contract's lives are followed: those that the study lists, or its own."""
        if self.valuation is None:
            return ()
        valued = set(self.valuation.states) or contract.states
        if not self.valuation.states and valued - contract.claim_states:
            # A state that pays nothing may lie on an active life's way to one that does.
            valued |= {name for name in self.reached_from(valued) if self.reached_from({name}) & valued}
        return tuple(name for name in self.states if name in valued)

    def states_active_under(self, contract: Contract) -> tuple[str, ...]:
        """Return a contract's valued states in which it pays no annuity."""
        return tuple(state for state in self.states_valued_under(contract) if state not in contract.claim_states)

    def reached_from(self, states: set[str]) -> set[str]:
        """Return the states that can be reached from these, in one or more transitions."""
        return reachable(self.graph, states)

    @property
    def amount_columns(self) -> tuple[str, ...]:
        """The columns of the extract from which the contracts take their amounts."""
        return tuple(sorted({column for contract in self.contracts.values() for column in contract.columns}))

    @property
    def term_columns(self) -> tuple[str, ...]:
        """The columns of the extract from which the contracts take their other terms, such as an end age."""
        return tuple(sorted({column for contract in self.contracts.values() for column in contract.term_columns}))

    @property
    def time_columns(self) -> tuple[str, ...]:
        """Those of the terms' columns that may hold dates, since they say only when something ends."""
        contracts = self.contracts.values()
        numbers = {column for contract in contracts for column in contract.term_columns - contract.time_columns}
        numbers |= set(self.amount_columns)
        return tuple(
            column for column in self.term_columns if column not in (*numbers, self.deferred_column, self.count_column)
        )

    @property
    def money_columns(self) -> tuple[str, ...]:
        """The columns of the extract that hold money, under any contract."""
        return tuple(sorted({column for contract in self.contracts.values() for column in contract.money_columns}))

    @property
    def factor_columns(self) -> tuple[str, ...]:
        """The columns of the extract on which a life's rates depend, within its segment. Some may hold text."""
        columns = {column for state in self.states.values() for column in state.factor_columns}
        columns = columns.union(*self.own_columns_by_model.values())
        # How many of a life's claims outlast its deferred period depends on both that period and its effects.
        if columns and self.deferred_column and self.active_states:
            columns.add(self.deferred_column)
        return tuple(sorted(columns))

    @property
    def own_columns_by_model(self) -> dict[str, tuple[str, ...]]:
        """The columns that each regression in the basis reads life by life."""
        used = (origin.model for origin in self.basis.sources if origin.model in self.models)
        return {name: self.models[name].own_columns(self.segments.columns) for name in used if name}

    @property
    def life_columns(self) -> tuple[str, ...]:
        """The columns of the extract that give a life's amounts, its terms and its deferred days."""
        deferred = [self.deferred_column] if self.deferred_column else []
        return tuple(dict.fromkeys([*self.amount_columns, *self.term_columns, *deferred]))

    @property
    def count_column(self) -> str | None:
        """The column of the extract that says how many lives a row stands for, if there is one."""
        return self.valuation.count if self.valuation else None

    @property
    def valuation_columns(self) -> tuple[str, ...]:
        """The lives' columns and their count."""
        return tuple(dict.fromkeys([*self.life_columns, *([self.count_column] if self.count_column else [])]))

    @property
    def needs_age(self) -> bool:
        """Whether any table, scale or contract depends on the lives' ages."""
        by_age = any(clock.kind == "age" or clock.entry_ages for clock in self.clocks.values())
        by_age |= any(trend.scale for trend in self.basis.trends)
        return by_age or any(contract.needs_age for contract in self.contracts.values())

    @property
    def model_columns(self) -> tuple[str, ...]:
        """The columns of the extract that are carried along as covariates, beside segments and amounts."""
        product = [self.products.column] if self.products else []
        return tuple(sorted({*self.regression_columns, *self.processes_columns, *self.factor_columns, *product}))

    @property
    def dated(self) -> bool | None:
        """Whether the study's own times are dates. None if it gives no time."""
        times = (self.data.observed.start, self.data.observed.to, self.valuation and self.valuation.date)
        return next((isinstance(time, date) for time in times if time is not None), None)


def effects_key(study: Study, origin: Origin) -> str | None:
    """Return the key of the study from which a source of rates takes effects of its own, if it has any."""
    if origin.experience and study.states[origin.state].factors:
        return f"states.{origin.state}.factors"
    return f"models.{origin.model}" if study.own_columns_by_model.get(origin.model or "") else None
