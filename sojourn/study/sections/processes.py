"""The `processes` section: panel Markov, semi-Markov and non-Markov models."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, cast

from pydantic import AfterValidator, BeforeValidator, Field

from sojourn.core.formulas import formula_columns
from sojourn.core.units import Unit
from sojourn.study.sections.regression import AGE_AT_ENTRY
from sojourn.study.sections.states import Clock, shared_clock
from sojourn.study.values import Breaks, Mistakes, Name, Names, Section, expand, listed, must_be_one_of

if TYPE_CHECKING:
    from sojourn.study.schema import Study

MAX_PERIODS = 30


def _valid_formula(formula: str) -> str:
    formula_columns(formula)
    return formula


def _rising(times: tuple[float, ...]) -> tuple[float, ...]:
    if list(times) != sorted(set(times)):
        raise ValueError("each time must be above the one before it")
    return times


Formula = Annotated[str, AfterValidator(_valid_formula)]
Rising = Annotated[tuple[float, ...], BeforeValidator(listed), AfterValidator(_rising)]


class ProcessModel(Section):
    """The keys that panel and Weibull models share."""

    formula: Formula = Field("1", description="The covariates of every transition that has no formula of its own.")
    formulas: dict[Name, dict[Name, Formula]] = Field(
        {}, description="The formulas of particular transitions, by state and then by exit."
    )
    profile: dict[Name, Name] = Field(
        {},
        description="The life for which the model's table is given: a value for each covariate that is not a segment "
        "column.",
    )

    def formula_of(self, state: str, to: str) -> str:
        return self.formulas.get(state, {}).get(to, self.formula)

    @property
    def columns(self) -> list[str]:
        """The columns that any of the formulas uses."""
        formulas = [self.formula, *(formula for by_exit in self.formulas.values() for formula in by_exit.values())]
        return sorted({column for formula in formulas for column in formula_columns(formula)})


class Panel(ProcessModel):
    """A Markov model of lives whose state is seen only at certain dates."""

    exact: Names = Field((), description="The absorbing states, such as death, whose time of entry is known exactly.")
    breaks: Rising = Field(
        (),
        max_length=MAX_PERIODS,
        description="The times at which the intensities may change, on the clock that all states share, such as age.",
    )

    def states_with_tables(self, clocks: Mapping[str, Clock]) -> list[str]:
        """Return the states for which the model gives a table. With breaks, only tables by age can be filled."""
        return [state for state, clock in clocks.items() if clock.kind == "age" or clock.entry_ages or not self.breaks]


class Weibull(ProcessModel):
    """A semi-Markov model of one state: the probability of each exit, and a Weibull law for the time until it."""

    state: Name = Field(description="The state whose stays are modelled. It must be on a duration clock.")

    def states_with_tables(self, clocks: Mapping[str, Clock]) -> list[str]:
        """Return the states for which the model gives a table."""
        return [self.state] if self.state in clocks else []


class Horizon(Section):
    horizon: float = Field(gt=0, le=100_000, description="How far ahead the probabilities are projected.")
    steps: int = Field(
        40, ge=1, le=500, description="The number of equal steps up to the horizon at which probabilities are given."
    )


class Kernel(Horizon):
    """The non-parametric semi-Markov kernel."""

    unit: Unit = Field("month", description="The unit of `horizon` and `durations`.")
    durations: Rising = Field(
        (0,),
        min_length=1,
        max_length=20,
        description="The times already spent in the starting state. Probabilities are given for each.",
    )


class NonMarkov(Horizon):
    """Transition probabilities estimated without the Markov assumption."""

    starts: Rising = Field(
        min_length=1,
        max_length=50,
        description="The landmark times from which probabilities are estimated, on the clock that all states share.",
    )
    replicates: int = Field(200, ge=20, le=5_000, description="The number of bootstrap samples of the lives.")
    deferred_months: float = Field(0, ge=0, description="Adds the chance of being in a state for at least this long.")
    durations: Breaks | None = Field(None, description="Adds the chances of each exit in these bands of duration.")


class Trajectories(Horizon):
    """Lives simulated from the basis."""

    state: Name = Field(description="The state in which every life starts.")
    unit: Unit = Field("month", description="The unit of `horizon`, `duration` and `seniority`.")
    duration: float = Field(0, ge=0, description="The time already spent in the state.")
    age: float | None = Field(
        None, ge=0, le=130, description="The age at the start, in years. It is needed if any table depends on age."
    )
    seniority: float | None = Field(
        None, ge=0, description="The time since subscription, for rates that follow it. Default: the `duration`."
    )
    profile: dict[Name, Name] = Field(
        {},
        description="The lives' value of each rating factor. A factor that is left out has a relativity of 1.",
    )
    lives: int = Field(10_000, ge=100, le=1_000_000, description="The number of lives simulated in each segment.")
    keep: int = Field(100, ge=0, description="The number of these lives whose stays are written out.")


class Processes(Section):
    panel: dict[Name, Panel] = Field({}, description="Markov models of states seen only at certain dates, by name.")
    weibull: dict[Name, Weibull] = Field({}, description="Jump probabilities with Weibull sojourns, by name.")
    kernel: Kernel | None = Field(None, description="The non-parametric semi-Markov kernel and its probabilities.")
    non_markov: NonMarkov | None = Field(None, description="Probabilities without the Markov assumption.")
    trajectories: dict[Name, Trajectories] = Field({}, description="Lives to simulate from the basis, by name.")


class ProcessKeys(Section):
    """Top-level keys of the study."""

    processes: Processes = Field(default_factory=Processes, description="Models of duration and history.")

    @property
    def process_models(self) -> dict[str, Panel | Weibull]:
        return {**self.processes.panel, **self.processes.weibull}

    @property
    def kernel_options(self) -> Kernel | None:
        return self.processes.kernel

    @property
    def non_markov_options(self) -> NonMarkov | None:
        return self.processes.non_markov

    @property
    def trajectory_options(self) -> dict[str, Trajectories]:
        return self.processes.trajectories

    @property
    def processes_columns(self) -> tuple[str, ...]:
        """The columns of the extract that the models' formulas use."""
        return tuple(
            sorted({column for model in self.process_models.values() for column in model.columns} - {AGE_AT_ENTRY})
        )

    @property
    def basis_processes(self) -> dict[str, set[tuple[str, str]]]:
        """The transitions for which each model yields intensities."""
        clocks = cast("Study", self).clocks
        return {
            name: {(state, to) for state in model.states_with_tables(clocks) for to in clocks[state].exits}
            for name, model in self.process_models.items()
        }


def initial_state_of_paths(graph: dict[str, tuple[str, ...]]) -> str | None:
    """Return the initial state if every path is initial → absorbing or initial → intermediate → absorbing.

    The non-Markov estimators of whole paths need such a graph. For any other, the result is None.
    """
    with_exits = [state for state, exits in graph.items() if exits]
    initial = [state for state in with_exits if any(graph[to] for to in graph[state])]
    return initial[0] if len(initial) == 1 and set(with_exits) <= {initial[0], *graph[initial[0]]} else None


def mistakes(study: "Study") -> Mistakes:
    """Yield the mistakes in the `processes` section."""
    for check in (_panel_mistakes, _weibull_mistakes, _estimator_mistakes, _trajectory_mistakes):
        yield from check(study)


def _formula_mistakes(study: "Study", place: tuple[str, ...], model: ProcessModel, states: list[str]) -> Mistakes:
    for state, by_exit in model.formulas.items():
        yield from must_be_one_of((*place, "formulas", state), state, states, "a state of this model")
        for to in by_exit if state in states else ():
            yield from must_be_one_of((*place, "formulas", state, to), to, study.graph[state], f"an exit of '{state}'")
    all_have_formulas = all(to in model.formulas.get(state, {}) for state in states for to in study.graph[state])
    if all_have_formulas and "formula" in model.model_fields_set:
        yield (*place, "formula"), "every transition has a formula of its own, so this one is not used. Remove it."
    banded = [AGE_AT_ENTRY] if all(study.clocks[state].entry_ages for state in states) else []
    for column in model.profile:
        if column in (*study.segments.columns, *banded):
            yield (*place, "profile", column), "the table already has rates for each value of this column. Remove it."
        else:
            yield from must_be_one_of((*place, "profile", column), column, model.columns, "a column of the formulas")


def _panel_mistakes(study: "Study") -> Mistakes:
    for name, model in study.processes.panel.items():
        place = ("processes", "panel", name)
        if study.data.shape != "snapshots":
            yield place, f"a panel model needs data.snapshots. In data.{study.data.shape} every move has its date."
        if AGE_AT_ENTRY in model.columns:
            yield place, f"a Markov model cannot depend on '{AGE_AT_ENTRY}'. Let age act through 'breaks'."
        absorbing = [to for to in study.graph if to not in study.clocks]
        for state in model.exact:
            yield from must_be_one_of((*place, "exact"), state, absorbing, "an absorbing state")
        yield from _formula_mistakes(study, place, model, list(study.clocks))


def _weibull_mistakes(study: "Study") -> Mistakes:
    for name, model in study.processes.weibull.items():
        place = ("processes", "weibull", name)
        if name in study.processes.panel:
            yield place, "a panel model has the same name. Rename one of them."
        by_duration = [state for state, clock in study.clocks.items() if clock.kind == "duration"]
        yield from must_be_one_of((*place, "state"), model.state, by_duration, "a state on a duration clock")
        if model.state in by_duration:
            yield from _formula_mistakes(study, place, model, [model.state])


def _estimator_mistakes(study: "Study") -> Mistakes:
    if (kernel := study.processes.kernel) and kernel.durations[0] < 0:
        yield ("processes", "kernel", "durations"), "a duration cannot be negative."
    if (options := study.processes.non_markov) is None:
        return
    place = ("processes", "non_markov")
    if len(study.clocks) < 2:
        yield place, "only one state has exits, so there is no history for the future to depend on."
    elif initial_state_of_paths(study.graph) is None:
        for key in ("deferred_months", "durations"):
            if getattr(options, key):
                yield (*place, key), "this needs one initial state, and other states that lead only to absorbing ones."
    elif options.durations:
        try:
            if expand(options.durations, shared_clock(study, dated=True)[1])[0] < 0:
                yield (*place, "durations"), "a duration cannot be negative."
        except ValueError as error:
            yield (*place, "durations"), f"{error}."


def _trajectory_mistakes(study: "Study") -> Mistakes:
    by_age = any(clock.kind == "age" or clock.entry_ages for clock in study.clocks.values())
    by_age = by_age or any(trend.scale for trend in study.basis.trends)
    for name, options in study.processes.trajectories.items():
        place = ("processes", "trajectories", name)
        yield from must_be_one_of((*place, "state"), options.state, study.clocks, "a state with exits")
        if by_age and options.age is None:
            yield place, "the basis depends on age, so give 'age'."
        if not by_age and options.age is not None:
            yield (*place, "age"), "no table depends on age. Remove it."
        if options.duration and (clock := study.clocks.get(options.state)) and clock.kind == "age":
            yield (*place, "duration"), f"the table of '{options.state}' does not depend on duration. Remove it."
        if options.seniority is not None and options.seniority < options.duration:
            yield (*place, "seniority"), "it is less than the duration, so the stay would begin before the policy."
