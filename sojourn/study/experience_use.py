"""Tells which part of its experience a study relies on. Only that part is judged."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sojourn.study.schema import Study

UsedExperience = dict[str, dict[str, tuple[float, float]]]
"""By state and exit, the stretch of the state's clock over which the experience is used."""


def used_experience(study: "Study") -> UsedExperience:
    """Return the transitions whose experience gives rates, or is asked for by another key. Others are left out."""
    tests_all = bool(study.backtest or study.process_models or study.comparisons.methods or study.comparisons.marginal)
    asked_for = {*study.export_tables, *(state for model in study.models.values() for state in model.state)}
    whole: UsedExperience = {}
    used: UsedExperience = {}
    for name, layout in study.layouts.items():
        state, first, last = study.states[name], layout.breaks[0], layout.breaks[-1]
        whole[name] = dict.fromkeys(layout.exits, (first, last))
        for to in layout.exits:
            origins = study.basis.origins(name, to)
            spans = [origin.span_on(layout.kind) for origin in origins if origin.rests_on_data]
            if not origins or name in asked_for or (not spans and to in state.smoothing_by_exit):
                spans = [(first, last)]
            if spans:
                low, high = max(min(low for low, _ in spans), first), min(max(high for _, high in spans), last)
                # A piece beyond the last break is the closure's, which may rest on any of the cells.
                used.setdefault(name, {})[to] = (low, high) if low < high else (first, last)
    return whole if tests_all or (not used and study.needs_smoothing) else used
