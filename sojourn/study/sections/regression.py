"""The `models` section: tests between groups, and regressions."""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, cast

from pydantic import BeforeValidator, Field, field_validator, model_validator

from sojourn.core.formulas import formula_columns, stands_alone
from sojourn.study.values import Mistakes, Name, Names, Place, Section, listed, must_be_one_of

if TYPE_CHECKING:
    from sojourn.study.schema import Study

# Covariates that come from the stay itself, not from a column of the extract.
AGE_AT_ENTRY, AGE_BAND, DURATION = DERIVED = ("age_at_entry", "age_band", "duration")
GROUP_TESTS = ("logrank", "gehan")
MAX_MODELS, MAX_PROFILES = 100, 20

# The keys that each kind of model accepts. A kind that is not in _KEYS_BY_KIND is a parametric law.
_COMMON_KEYS = {"kind", "state", "to", "clock", "cluster"}
_REGRESSION_KEYS = _COMMON_KEYS | {"formula", "base_levels", "basis_profile", "profiles"}
_LAW_KEYS = _REGRESSION_KEYS | {"strata", "shared_effects"}
_KEYS_BY_KIND = dict.fromkeys(GROUP_TESTS, _COMMON_KEYS | {"by", "strata"}) | {
    "cox": _LAW_KEYS | {"ties", "weights", "varying", "cuts", "ph_transform"},
    "aalen": _REGRESSION_KEYS,
    "piecewise": _LAW_KEYS | {"cuts"},
}


class Model(Section):
    """A test between groups, or a regression."""

    kind: Literal[
        "logrank",
        "gehan",
        "cox",
        "aalen",
        "exponential",
        "weibull",
        "weibull_aft",
        "lognormal",
        "gompertz",
        "makeham",
        "piecewise",
    ] = Field(description="A test between groups, Cox's model, Aalen's additive model, or a parametric law.")
    state: Names = Field(min_length=1, description="The state or states whose exits are modelled.")
    to: Names = Field((), description="The exits that are modelled. Default: all of them, each by its own fit.")
    clock: Literal["own", "shared"] = Field(
        "own", description="The model's time: the state's own clock, or the clock that all states share, such as age."
    )
    formula: str = Field(
        "1",
        description="The covariates: columns joined by +, : and *. It may also use age_at_entry, age_band and "
        "duration.",
    )
    by: Names = Field((), description="The columns whose groups a test compares.")
    strata: Names = Field((), description="Each combination of these columns' values has its own baseline.")
    shared_effects: Names = Field((), description="Columns of the formula whose effect is the same in each transition.")
    base_levels: dict[Name, Name] = Field(
        {}, description="For each categorical column, the level against which its other levels are measured."
    )
    ties: Literal["efron", "breslow"] = Field("efron", description="How Cox's likelihood counts tied events.")
    weights: Name | None = Field(None, description="A column of positive weights, such as the benefit.")
    cluster: Name | None = Field(
        None,
        description="Stays with the same value in this column are treated as dependent. Default: the stays of a life.",
    )
    varying: Names = Field(
        (), description="Columns whose effect changes with time: in steps at `cuts`, or linearly if there are none."
    )
    cuts: Annotated[tuple[float, ...], BeforeValidator(listed)] = Field(
        (), description="The times at which a varying effect or a piecewise baseline changes, on the model's clock."
    )
    ph_transform: Literal["km", "rank", "identity", "log"] = Field(
        "km", description="The scale of time in the test of proportional hazards."
    )
    basis_profile: dict[Name, Name] = Field(
        {},
        description="Values that every life is given when the model is the basis. Each life keeps its own value of "
        "the covariates that are not named.",
    )
    profiles: dict[Name, dict[Name, Name]] = Field(
        {},
        max_length=MAX_PROFILES,
        description="Lives whose rates and probabilities are shown, by name. Each gives values to the covariates.",
    )

    @field_validator("formula")
    @classmethod
    def _valid_formula(cls, formula: str) -> str:
        formula_columns(formula)
        return formula

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> "Model":
        if extra := sorted(self.model_fields_set - _KEYS_BY_KIND.get(self.kind, _LAW_KEYS)):
            raise ValueError(f"the kind '{self.kind}' has no use for '{extra[0]}'; remove it")
        if self.kind in GROUP_TESTS and not self.by:
            raise ValueError("a test needs 'by', the column whose groups it compares")
        if self.kind == "piecewise" and not self.cuts:
            raise ValueError("the kind 'piecewise' needs 'cuts', the times at which its baseline changes")
        if self.kind == "cox" and self.cuts and not self.varying:
            raise ValueError("'cuts' needs 'varying', the columns whose effect changes at those times")
        if any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("'cuts' must rise")
        return self

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that a profile gives values to."""
        return tuple(dict.fromkeys([*formula_columns(self.formula), *self.strata]))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the model uses."""
        return tuple(dict.fromkeys([*self.covariates, *self.by, *filter(None, (self.weights, self.cluster))]))

    @property
    def has_rates(self) -> bool:
        """Whether the model gives the intensities of a profile. A test does not, nor a model with `duration`."""
        return self.kind not in GROUP_TESTS and DURATION not in self.covariates

    @property
    def has_tables(self) -> bool:
        """Whether its rates can fill the cells of its states' tables, and so become the basis."""
        return self.has_rates and self.clock == "own"

    def own_columns(self, segment_columns: Collection[str]) -> tuple[str, ...]:
        """Return the covariates that neither a table nor the `basis_profile` settles, so that each life has its own."""
        return tuple(name for name in self.covariates if name not in (*segment_columns, *self.basis_profile, *DERIVED))

    def transitions(self, graph: Mapping[str, tuple[str, ...]]) -> list[tuple[str, str]]:
        """Return the transitions that are modelled, as (state, to)."""
        states = dict.fromkeys(self.state)
        return [(state, to) for state in states for to in graph.get(state, ()) if to in self.to or not self.to]


class RegressionKeys(Section):
    """Top-level keys of the study."""

    models: dict[Name, Model] = Field({}, max_length=MAX_MODELS, description="Tests and regressions, by name.")

    @property
    def regression_columns(self) -> tuple[str, ...]:
        """The columns of the extract that the models use."""
        return tuple(sorted({column for model in self.models.values() for column in model.columns} - {*DERIVED}))

    @property
    def basis_models(self) -> dict[str, set[tuple[str, str]]]:
        """The transitions, as (state, to), for which each model gives intensities."""
        graph = cast("Study", self).graph
        return {name: set(model.transitions(graph)) for name, model in self.models.items() if model.has_tables}


def mistakes(study: "Study") -> Mistakes:
    """Yield the mistakes in the `models` section."""
    for name, model in study.models.items():
        place = ("models", name)
        unknown = [
            mistake
            for state in model.state
            for mistake in must_be_one_of((*place, "state"), state, study.layouts, "a state with exits")
        ]
        yield from unknown
        if not unknown:
            for check in (_transition_mistakes, _covariate_mistakes, _profile_mistakes):
                yield from check(study, model, place)


def _transition_mistakes(study: "Study", model: Model, place: Place) -> Mistakes:
    exits, transitions = [to for state in model.state for to in study.graph[state]], model.transitions(study.graph)
    for to in model.to:
        yield from must_be_one_of((*place, "to"), to, dict.fromkeys(exits), f"an exit of {' or '.join(model.state)}")
    for state in model.state:
        if transitions and state not in dict(transitions):
            yield (*place, "state"), f"'{state}' has none of the exits in 'to'. Add one, or remove the state."
    if model.shared_effects and len(transitions) == 1:
        yield (*place, "shared_effects"), "the model has one transition, so there is nothing to share. Remove this key."
    if (
        model.clock == "own"
        and len({(study.clocks[state].kind, study.clocks[state].unit) for state in model.state}) > 1
    ):
        yield (*place, "state"), "these states differ in clock or unit. Set 'clock: shared', or give each a model."


def _covariate_mistakes(study: "Study", model: Model, place: Place) -> Mistakes:
    in_formula, clocks = formula_columns(model.formula), [study.clocks[state] for state in model.state]
    for key in ("shared_effects", "varying", "base_levels"):
        for column in getattr(model, key):
            yield from must_be_one_of((*place, key), column, in_formula, "a column of the formula")
    for column in sorted(
        {AGE_AT_ENTRY, DURATION}.intersection([*model.by, *model.strata, model.weights, model.cluster])
    ):
        yield place, f"'{column}' can only stand in a formula. To group by age, use '{AGE_BAND}'."
    if AGE_BAND in model.columns and not all(clock.entry_ages for clock in clocks):
        yield place, f"'{AGE_BAND}' needs bands: give the state 'entry_ages', or set segments.ages."
    if DURATION in in_formula:
        if model.kind != "cox" or not stands_alone(model.formula, DURATION) or DURATION in model.varying:
            yield (*place, "formula"), f"'{DURATION}' grows with time, so it can only be a plain term of a Cox model."
        elif model.clock == "own" and clocks[0].kind == "duration":
            yield (*place, "formula"), "duration is already this state's clock. Set 'clock: shared' to test its effect."


def _profile_mistakes(study: "Study", model: Model, place: Place) -> Mistakes:
    if model.profiles and not model.has_rates:
        yield (*place, "profiles"), f"a model with '{DURATION}' gives no rates. Remove the profiles."
    if model.basis_profile and not model.has_tables:
        yield (*place, "basis_profile"), f"a model on the shared clock, or with '{DURATION}', cannot be a basis."
    for name, profile in model.profiles.items():
        for column in profile:
            yield from must_be_one_of((*place, "profiles", name), column, model.covariates, "a covariate of the model")
    banded = all(study.clocks[state].entry_ages for state in model.state)
    for column in model.basis_profile:
        yield from must_be_one_of((*place, "basis_profile"), column, model.covariates, "a covariate of the model")
        if column in study.segments.columns or (banded and column in DERIVED):
            yield (
                (*place, "basis_profile", column),
                "each segment and band of age has its own value of this. Remove it.",
            )
