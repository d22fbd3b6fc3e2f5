"""The `data` section: which extracts to read, the window, and the repairs."""

from datetime import date
from typing import TYPE_CHECKING, Literal

from pydantic import Field, model_validator

from sojourn.core.text import fold
from sojourn.study.sections import recording_delays
from sojourn.study.sections.recording_delays import RecordingDelay
from sojourn.study.sections.sources import Shapes, shapes_with
from sojourn.study.sections.sources import Source as Source
from sojourn.study.values import Mistakes, Name, Names, Section, Time, beginning_of, must_be_one_of
from sojourn.tables.data import Repair

if TYPE_CHECKING:
    from sojourn.study.schema import Study


class Window(Section):
    start: Time | None = Field(None, alias="from", description="The first day observed.")
    to: Time | None = Field(None, description="The last day observed.")

    @model_validator(mode="after")
    def _in_order(self) -> "Window":
        if self.start is None or self.to is None:
            return self
        if isinstance(self.start, date) != isinstance(self.to, date):
            raise ValueError("give two dates or two numbers")
        if beginning_of(self.to) < beginning_of(self.start):
            raise ValueError("'to' is before 'from'")
        return self


class Repairs(Section):
    """Repairs to the extract. None is made unless it is asked for. Each is logged row by row in quality/repairs.csv."""

    start_from_subscription: bool = Field(False, description="A blank `start` takes the date in `subscribed`.")
    end_at_death: bool = Field(False, description="Whatever runs on after a life's death ends at the death.")
    leave_out: Names = Field((), description="Claims with these statuses are left out, and the life stays active.")
    lengthen_same_day: bool = Field(False, description="A stay that stops as it starts lasts half a day.")

    @property
    def asked(self) -> list[Repair]:
        """The repairs that the study asks for."""
        return [repair for repair in Repair if getattr(self, repair)]


class Data(Shapes):
    observed: Window = Field(default_factory=Window, description="The window, both days included.")
    extracted: Time | None = Field(
        None,
        description="The last day on which anything was recorded in the extract. Default: `observed.to` or the "
        "valuation date, or later if the extract goes on to show new claims or deaths.",
    )
    recording_delays: dict[Name, RecordingDelay] = Field(
        {},
        description="For each state whose exits are recorded late, the delay. Its experience ends that much earlier, "
        "and its open stays may already have ended.",
    )
    durations: Literal["days", "anniversaries"] = Field(
        "days",
        description="How dates become ages and durations: in years of 365.25 days and months of a twelfth of that, or "
        "so that whole months and years fall on the calendar's anniversaries.",
    )
    repairs: Repairs = Field(default_factory=Repairs, description="Changes to make in place of a quarantine.")
    stop_means: Literal["end_of_cover", "end_of_observation"] | None = Field(
        None,
        description="What a life's last `stop` is, if it has no exit and is not before the valuation: its policy's own "
        "end, or only the end of what is known. Default: the policy's end if it is after `observed.to`. Without that "
        "key, only a stop in a file of policies is, if it is after the valuation.",
    )


def mistakes(study: "Study") -> Mistakes:
    """Yield the mistakes that show when the `data` section is read against the rest of the study."""
    data = study.data
    for key, source in data.sources.items():
        yield from _role_mistakes(study, key, source)
        yield from _recode_mistakes(study, key, source)
    for repair in data.repairs.asked:
        if data.shape not in (shapes := shapes_with(repair)):
            yield ("data", "repairs", repair.value), f"this repair applies to {', '.join(shapes)}, not to {data.shape}."
    if data.repairs.end_at_death and not study.final_states:
        yield ("data", "repairs", "end_at_death"), "no state is known to be death. Name it in quality.final_states."
    for key, source in data.sources.items():
        yield from source.mistakes(key, study.graph)
    if study.count_column:
        yield from _count_mistakes(study)
    if data.stop_means and (data.snapshots or not study.values_cover):
        yield ("data", "stop_means"), "this has no effect with snapshots, or unless cover or premiums are valued."
    if data.claims and data.claims.state == data.active_state:
        yield ("data", "claims", "state"), f"'{data.claims.state}' is the state of the lives that are not claiming."
    yield from _extracted_mistakes(study)
    yield from recording_delays.mistakes(study)


def _extracted_mistakes(study: "Study") -> Mistakes:
    place, extracted = ("data", "extracted"), study.data.extracted
    if extracted is None:
        return
    if study.data.observed.to is None:
        yield place, "give data.observed.to as well."
    elif isinstance(extracted, date) != study.dated:
        yield place, "this and data.observed must both be dates, or both be numbers."
    else:
        valued_on = study.valuation.date if study.valuation else None
        for key, time in (("data.observed.to", study.data.observed.to), ("valuation.date", valued_on)):
            if time is not None and beginning_of(time) > beginning_of(extracted):
                yield place, f"this is before {key}, {time}. An extract cannot show what happened after it was taken."


def _count_mistakes(study: "Study") -> Mistakes:
    """Refuse a count on each row where a valued figure would rest on an estimate, which takes a row as one life."""
    place, advice = ("valuation", "count"), "Give a row for each life"
    borrowed = study.basis.borrowed
    if estimated := [
        state for state in study.valued_states for to in study.graph[state] if (state, to) not in borrowed
    ]:
        yield (
            place,
            f"the rates of '{estimated[0]}' are estimated from the rows, each taken as one life. {advice}, or take "
            "all its exits from references or laws in basis.sources.",
        )
    for key in ("late_claims", "triangles", "backtest", "bootstrap"):
        if getattr(study, key):
            yield place, f"'{key}' takes each row as one life. {advice}, or remove '{key}'."


def _role_mistakes(study: "Study", key: str, source: Source) -> Mistakes:
    for role in source.columns:
        yield from must_be_one_of(("data", key, "columns", role), role, source.ROLES, "a role")
    for role, state in source.constants.items():
        yield from must_be_one_of(("data", key, role), state, study.layouts, "a state with exits")
        if role in source.columns:
            yield ("data", key, "columns", role), f"'{role}' is also given as a constant. Keep one of the two."


def _recode_mistakes(study: "Study", key: str, source: Source) -> Mistakes:
    for role, recodes in source.values.items():
        place = ("data", key, "values", role)
        recodable = (*source.roles, *study.segments.columns, *study.valuation_columns, *study.model_columns)
        yield from must_be_one_of(place, role, recodable, "a role or a column that the study uses")
        if len({(fold(code), meaning) for code, meaning in recodes.items()}) > len(set(map(fold, recodes))):
            yield place, "two codes differ only in spelling but have different meanings."
        for code, meaning in recodes.items():
            if source.roles.get(role) == "state" and meaning is not None:
                yield from must_be_one_of((*place, code), meaning, (*study.graph, *source.end_codes), "a state")
