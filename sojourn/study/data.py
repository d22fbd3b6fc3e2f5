"""The `data` section: which extracts to read, what their columns mean, and the window."""

from datetime import date
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field, model_validator

from sojourn.reading.options import FileFormat
from sojourn.reading.text import fold
from sojourn.study.values import Mistakes, Name, Section, Time, beginning_of, must_be_one_of

if TYPE_CHECKING:
    from sojourn.study.schema import Study

Kind = Literal["text", "state", "time", "end", "birth", "number"]

LIFE_ROLES: dict[str, Kind] = {"id": "text", "birth": "birth", "entry_age": "number"}


class Source(Section):
    """One extract. `ROLES` says how each role's values are read; an `end` is a time that may be a last day."""

    ROLES: ClassVar[dict[str, Kind]]
    REQUIRED: ClassVar[tuple[str, ...]]

    path: str = Field(min_length=1, description="The file, or a pattern of files, relative to the study file.")
    format: FileFormat = Field(default_factory=FileFormat, description="Settles what the file leaves ambiguous.")
    columns: dict[str, Name | None] = Field({}, description="The header of each role. Default: its own name.")
    values: dict[str, dict[str, str | None]] = Field({}, description="Recodes the values of a role or a column.")

    @property
    def roles(self) -> dict[str, Kind]:
        return self.ROLES

    @property
    def constants(self) -> dict[str, str]:
        """The roles that the study gives one value for, in place of a column."""
        return {}

    @property
    def adds_a_day(self) -> bool:
        return False


class Episodes(Source):
    """One row per stay."""

    ROLES = {**LIFE_ROLES, "state": "state", "to": "state", "entered": "time", "start": "time", "stop": "end"}
    REQUIRED = ("state", "to", "start", "stop")

    state: Name | None = Field(None, description="The state of every row, for a file with no state column.")
    last_day_counts: bool = Field(False, description="`stop` is the last day in the state, not the first day out.")

    @property
    def constants(self) -> dict[str, str]:
        return {"state": self.state} if self.state else {}

    @property
    def adds_a_day(self) -> bool:
        return self.last_day_counts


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


class Data(Section):
    episodes: Episodes
    observed: Window = Field(default_factory=Window, description="The window, both days included.")

    @property
    def sources(self) -> dict[str, Source]:
        return {name: value for name, value in self if isinstance(value, Source)}

    @property
    def shape(self) -> str:
        return next(iter(self.sources))


def mistakes(study: "Study") -> Mistakes:
    for name, source in study.data.sources.items():
        place = ("data", name)
        for role in source.columns:
            yield from must_be_one_of((*place, "columns", role), role, source.roles, "a role")
        for role, state in source.constants.items():
            yield from must_be_one_of((*place, role), state, study.layouts, "a state with exits")
            if role in source.columns:
                yield (*place, "columns", role), f"'{role}' is also given as a constant. Keep one of the two."
        for role, codes in source.values.items():
            recodable = (*source.roles, *study.segments.columns, *study.amount_columns, *study.model_columns)
            yield from must_be_one_of(
                (*place, "values", role), role, recodable, "a role or a column that the study uses"
            )
            if len({(fold(code), meaning) for code, meaning in codes.items()}) > len(set(map(fold, codes))):
                yield (*place, "values", role), "two codes differ only in spelling but have different meanings."
            for code, meaning in codes.items():
                if source.roles.get(role) == "state" and meaning is not None:
                    yield from must_be_one_of((*place, "values", role, code), meaning, study.graph, "a state")
