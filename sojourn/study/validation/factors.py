"""Mistakes in a state's rating factors that show without the data."""

from collections.abc import Iterator

from sojourn.core.formulas import SMOOTH, Effect, Variable, effect_name, factor_effects
from sojourn.study.schema import Study
from sojourn.study.sections.smoothing import Smoothing
from sojourn.study.sections.states import RUNNING_FACTORS, factor_exits
from sojourn.study.values import Mistakes


def mistakes(study: Study) -> Mistakes:
    """Yield the terms that cannot be fitted or valued, and the smoothing that cannot be fitted with them."""
    for name, exits in factor_exits(study).items():
        place, state = ("states", name, "factors"), study.states[name]
        if not exits:
            yield place, f"no exit of '{name}' takes its rates from experience, so nothing would be fitted. Remove it."
        effects = factor_effects(state.factors or "1")
        for effect in effects:
            for fault in _faults(effect, effects, state.clock, study.segments.columns):
                yield place, f"'{effect_name(effect)}' {fault}"
        deferred = study.deferred_column
        if name == study.data.active_state and deferred in set(state.factor_columns) - set(study.segments.columns):
            yield (
                place,
                f"the basis already gives each '{deferred}' its own incidence, so it would count twice. Drop it.",
            )
        for to in exits:
            for fault in _smoothing_faults(study.graduations[name][to]):
                yield place, f"the exit to '{to}' {fault}"


def _faults(effect: Effect, effects: list[Effect], clock: str | None, segments: tuple[str, ...]) -> Iterator[str]:
    running = [variable for variable in effect if variable.column in RUNNING_FACTORS]
    others = [variable for variable in effect if variable not in running]
    if not running and all(variable.column in segments for variable in effect):
        yield "is the same throughout a segment, whose own table already holds it. Drop it, or cross it with ':'."
    if any(variable.function not in ("", SMOOTH) for variable in running):
        yield f"cannot be valued: write {running[0].column} plain, or in {SMOOTH}()."
    splits_segments = any(variable.column not in segments or variable.function not in ("", "C") for variable in others)
    if len(running) > 1 or (running and splits_segments):
        yield f"cannot be valued: {running[0].column} runs on in a stay, and can be crossed only with a segment column."
    if any(variable.column == "seniority" == clock for variable in running):
        yield "is already the clock of this state's table. Drop it."
    as_line = {Variable(column, "" if function == SMOOTH else function) for column, function in effect}
    if any(other != effect and set(other) == as_line for other in effects):
        yield "already holds the straight line that the formula also has. Keep one of the two."


def _smoothing_faults(smoothing: Smoothing) -> Iterator[str]:
    if smoothing.method not in ("whittaker_poisson", "ratio"):
        yield (
            f"is smoothed by '{smoothing.method}', which cannot be fitted with factors. Choose 'whittaker_poisson', "
            "or 'ratio' to a reference."
        )
    elif smoothing.criterion != "reml":
        yield f"is smoothed by {smoothing.criterion}, but a fit with factors is by reml. Remove 'criterion'."
