"""Checks the sources of the basis: that each can give what is asked of it, and that pieces meet exactly."""

from collections.abc import Sequence

from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.study.schema import Study, effects_key
from sojourn.study.sections.references import known_reference
from sojourn.study.sections.states import ClockKind, Layout
from sojourn.study.sections.valuation import Origin
from sojourn.study.validation import trends
from sojourn.study.validation.contract import transition_mistakes
from sojourn.study.values import Mistakes, Place, must_be_one_of

_SOURCES = ("basis", "sources")


def mistakes(study: Study) -> Mistakes:
    """Yield the mistakes in `basis.sources` and `basis.trends`."""
    yield from trends.mistakes(study)
    found = [mistake for index, origin in enumerate(study.basis.sources) for mistake in _source(study, index, origin)]
    yield from found
    if found:
        return
    for state, layout in study.layouts.items():
        end = study.closures[state].to if state in study.closures else layout.breaks[-1]
        for to in layout.exits:
            pieces = [piece for piece in enumerate(study.basis.sources) if piece[1].gives(state, to)]
            yield from _splice(pieces, f"{state} to {to}", layout, end) if pieces else ()
            yield from _shared_effects(study, pieces, f"{state} to {to}")


def _source(study: Study, index: int, origin: Origin) -> Mistakes:
    place, models = (*_SOURCES, index), study.basis_transitions
    yield from transition_mistakes(study, place, origin.state, origin.to)
    if origin.reference:
        yield from known_reference(study, (*place, "reference"), origin.reference)
    if origin.model:
        yield from must_be_one_of((*place, "model"), origin.model, models, "a model that defines intensities")
    for to in origin.to:
        if origin.model in models and (origin.state, to) not in models[origin.model]:
            yield (*place, "to"), f"'{origin.model}' gives no intensities from {origin.state} to {to}."
    if (layout := study.layouts.get(origin.state)) is None:
        return
    yield from _readable((*place, "by"), origin.by, origin.state, layout)
    if law := origin.law:
        yield from _readable((*place, "law", "by"), law.by, origin.state, layout)
        if law.name == "gompertz_makeham" and not law.by and layout.kind != "age":
            yield (*place, "law"), f"say what x measures: 'by: age' for attained age, or 'by: {layout.kind}'."
        for name, value in law.parameters.items():
            if isinstance(value, dict) and not study.segments.columns:
                yield (*place, "law", name), "this differs by segment, but the study has no segments.columns."


def _readable(place: Place, clock: ClockKind | None, state: str, layout: Layout) -> Mistakes:
    """Yield a mistake unless the state's table can tell what `clock` shows."""
    if clock == "age" and layout.kind != "age" and not layout.entry_ages:
        yield place, f"'{state}' is on the clock {layout.kind}, so it needs 'entry_ages' to follow age."
    elif clock not in (None, "age", layout.kind):
        yield place, f"'{state}' is on the clock {layout.kind}. To follow {clock}, give it 'clock: {clock}'."


def _splice(pieces: Sequence[tuple[int, Origin]], transition: str, layout: Layout, end: float) -> Mistakes:
    """Check that the pieces of one transition cover its table, which runs to `end`, once and only once."""
    clocks = {origin.by or layout.kind for _, origin in pieces if origin.is_piece}
    if len(clocks) > 1:
        yield (*_SOURCES, pieces[-1][0]), f"the pieces of {transition} are cut on different clocks. Give them one 'by'."
        return
    clock, unit, start = clocks.pop() if clocks else layout.kind, layout.unit, layout.breaks[0]
    if clock != layout.kind and layout.entry_ages:
        start = layout.entry_ages[0] + convert(start, unit, "year")
        end, unit = layout.entry_ages[-1] + convert(end, unit, "year"), "year"

    def stretch(low: float, high: float) -> str:
        return f"from {clock} {low:g} to {high:g} ({unit}s)"

    def gap(low: float, high: float) -> str:
        return (
            f"{transition} has no source {stretch(low, high)}. Make the pieces meet, or add one; "
            "'experience: true' takes the study's own rates."
        )

    covered, before = start, None
    for index, origin in sorted(pieces, key=lambda piece: piece[1].span):
        low, high = max(origin.span[0], start), min(origin.span[1], end)
        if high <= low + TIME_TOLERANCE:
            advice = "Check its unit, or carry the table further with the state's 'breaks' or 'closure'."
            yield (*_SOURCES, index), f"this piece lies outside the table, which runs {stretch(start, end)}. {advice}"
            return
        if low > covered + TIME_TOLERANCE:
            yield (*_SOURCES, index), gap(covered, low)
        elif low < covered - TIME_TOLERANCE:
            yield (
                (*_SOURCES, index, "to"),
                f"{transition} already has a source {stretch(low, min(high, covered))}: {before}. "
                "To splice them, give one 'until' and the other 'from'.",
            )
        if high > covered:
            covered, before = high, origin.label
    if covered < end - TIME_TOLERANCE:
        yield (*_SOURCES, index), gap(covered, end)


def _shared_effects(study: Study, pieces: Sequence[tuple[int, Origin]], transition: str) -> Mistakes:
    """Check that a transition has one set of effects, and that each piece which they multiply is meant to take them."""
    with_effects = list(dict.fromkeys(giver for _, origin in pieces if (giver := effects_key(study, origin))))
    for index, origin in pieces:
        place, giver = (*_SOURCES, index), effects_key(study, origin)
        if giver and giver != with_effects[0]:
            yield (
                place,
                f"{transition} would take effects from both {with_effects[0]} and {giver}, and effects multiply a "
                "whole transition. Keep one set: remove a piece or the factors, or give a model a basis_profile.",
            )
        elif with_effects and not giver and not origin.shares_effects:
            without = "give the model a basis_profile" if with_effects[0].startswith("models") else "remove the factors"
            yield (
                place,
                f"the effects of {with_effects[0]} multiply the whole of {transition}, this piece included. Add "
                f"'shares_effects: true' to it if they should, or else {without}.",
            )
        elif origin.shares_effects and (giver or not with_effects):
            yield (*place, "shares_effects"), f"no other piece of {transition} has effects to share. Remove this key."
