"""The shapes that an extract can have.

A shape is a subclass of `Source` and a key of `Shapes`. It declares the roles of its columns, and the repairs and rules
that apply to it. sojourn/data/episodes/shapes.py turns it into stays.
"""

from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import BeforeValidator, Field, model_validator

from sojourn.core.text import fold
from sojourn.study.sections.file_format import FileFormat
from sojourn.study.values import Mistakes, Name, Names, Section, column_or, must_be_one_of
from sojourn.tables.data import Repair

# How the values of a role are read. An `end` is a time that may be given as a last day. A `birth` may be a year alone.
Kind = Literal["text", "state", "time", "end", "birth", "number"]
MOST_DAYS = 36_525
Days = Annotated[float, Field(ge=0, le=MOST_DAYS)]

ANY_CAUSE = "*"
LIFE_ROLES: dict[str, Kind] = {"id": "text", "birth": "birth", "entry_age": "number"}
STAY_ROLES: dict[str, Kind] = {"state": "state", "to": "state", "entered": "time", "start": "time", "stop": "end"}
CLAIM_ROLES: dict[str, Kind] = {"status": "text", "reported": "time"}


class Source(Section):
    """One extract: where it is, and which of its columns plays each role."""

    # Each role that a column can play, with the way that its values are read.
    ROLES: ClassVar[dict[str, Kind]]
    # The roles that the extract must have.
    REQUIRED: ClassVar[tuple[str, ...]]
    # The default header of each role for which that is not the role's own name.
    USUAL_HEADERS: ClassVar[dict[str, str]] = {}
    # The repairs that the shape's SQL makes. lengthen_same_day applies to every shape, and is not listed.
    REPAIRS: ClassVar[tuple[Repair, ...]] = ()
    # The quarantine rules that the shape's SQL applies. A rule marked `needs: shape` in expectations/episodes.yaml
    # is reported as met only for the shapes that list it.
    OWN_RULES: ClassVar[tuple[str, ...]] = ()

    path: str = Field(min_length=1, description="The file, or a pattern of files, relative to the study file.")
    format: FileFormat = Field(default_factory=FileFormat, description="Settles what the file leaves ambiguous.")
    columns: dict[str, Name | None] = Field({}, description="The header of each role. Default: its own name.")
    values: dict[str, dict[str, str | None]] = Field({}, description="Recodes the values of a role or a column.")
    control_totals: dict[Name, float] = Field(
        {}, description="What the sender says the file holds: the number of `rows`, or the sum of a column."
    )

    @property
    def roles(self) -> dict[str, Kind]:
        """The roles of the shape, and any that this study adds."""
        return self.ROLES

    @property
    def named_headers(self) -> dict[str, str | None]:
        """The headers that the study itself gives, by role."""
        return self.columns

    @property
    def headers(self) -> dict[str, str | None]:
        """The header to look for under each role, or None where the study says that there is no such column."""
        return {role: self.named_headers.get(role, self.USUAL_HEADERS.get(role, role)) for role in self.roles}

    @property
    def expected_headers(self) -> list[str]:
        """The headers that help to find the row of headers, and the right sheet or table, in a file."""
        return [header for header in self.headers.values() if header]

    @property
    def constants(self) -> dict[str, str]:
        """The roles that the study gives one value for, in place of a column."""
        return {}

    @property
    def adds_a_day(self) -> bool:
        """Whether the ends are given as last days, so that a day must be added to get the first day out."""
        return False

    @property
    def end_codes(self) -> tuple[str, ...]:
        """The codes among the states that end observation without an exit."""
        return ()

    @property
    def active_state(self) -> str | None:
        """The state of a life that is not claiming, if the shape has one."""
        return None

    def mistakes(self, key: str, states: Collection[str]) -> Mistakes:
        """Yield the mistakes in the shape's own keys, given the study's states. `key` is its key under `data`."""
        yield from ()


class Periods(Source):
    """An extract whose rows have a start and a stop."""

    state: Name | None = Field(None, description="The state of every row, for a file with no state column.")
    last_day_counts: bool = Field(False, description="`stop` is the last day in the state, not the first day out.")

    @property
    def constants(self) -> dict[str, str]:
        return {"state": self.state} if self.state else {}

    @property
    def adds_a_day(self) -> bool:
        return self.last_day_counts


class Episodes(Periods):
    """One row per stay."""

    ROLES = LIFE_ROLES | STAY_ROLES | CLAIM_ROLES | {"subscribed": "time"}
    REQUIRED = ("state", "to", "start", "stop")
    REPAIRS = (Repair.LEAVE_OUT,)


class Transitions(Source):
    """One row per stay and exit that it could take, as R's mstate writes it."""

    ROLES = LIFE_ROLES | STAY_ROLES | {"status": "number", "subscribed": "time"}
    REQUIRED = ("id", "state", "to", "start", "stop", "status")
    USUAL_HEADERS = {"state": "from", "start": "Tstart", "stop": "Tstop"}


def _by_cause(value: Any) -> Any:
    """Expand a single waiting period into one for any cause."""
    return value if isinstance(value, dict) else {ANY_CAUSE: value}


class Claims(Periods):
    """One row per claim, beside a file of policies."""

    ROLES = {"id": "text", **STAY_ROLES, **CLAIM_ROLES, "cause": "text"}
    REQUIRED = ("id", "state", "start", "stop")
    REPAIRS = (Repair.START_FROM_SUBSCRIPTION, Repair.END_AT_DEATH, Repair.LEAVE_OUT)
    OWN_RULES = ("repeated_id", "orphan_claim", "outside_cover", "same_life")

    waiting_days: Annotated[dict[Name, Days], BeforeValidator(_by_cause)] = Field(
        {},
        description="Days after subscription in which a claim is not covered: one number, or one for each cause, "
        "with '*' for the others.",
    )
    deferred_days: Annotated[float | str, BeforeValidator(column_or(Days))] = Field(
        0,
        description="Days that a claim must last to be paid. It is observed from then on. A number, or a column, "
        "best of the policies.",
    )
    relapse_days: Days | None = Field(
        None, description="A claim that begins within so many days of a recovery continues the earlier claim."
    )


class Policies(Periods):
    """One row per life, beside a file of claims."""

    ROLES = {**LIFE_ROLES, "subscribed": "time", "start": "time", "stop": "end", "to": "state", "death": "end"}
    REQUIRED = ("id",)

    state: Name = Field(description="The state of a life that is not claiming.")

    @property
    def active_state(self) -> str:
        return self.state


class Lives(Periods):
    """One row per life, with a date column per event."""

    ROLES = {**LIFE_ROLES, "subscribed": "time", "start": "time", "stop": "end"}
    REQUIRED = ()
    REPAIRS = (Repair.START_FROM_SUBSCRIPTION, Repair.END_AT_DEATH)
    OWN_RULES = ("after_death", "outside_cover", "same_life")

    state: Name = Field(description="The state in which every life starts.")
    events: dict[Name, Name] = Field(min_length=1, description="For each other state, the header of its first day.")

    @property
    def roles(self) -> dict[str, Kind]:
        return self.ROLES | {f"events.{state}": "time" for state in self.events}

    @property
    def named_headers(self) -> dict[str, str | None]:
        return self.columns | {f"events.{state}": header for state, header in self.events.items()}

    @property
    def active_state(self) -> str:
        return self.state

    def mistakes(self, key: str, states: Collection[str]) -> Mistakes:
        later_states = [name for name in states if name != self.state]
        for state in self.events:
            place = ("data", key, "events", state)
            yield from must_be_one_of(place, state, later_states, "a state that a life moves to")


class Changes(Source):
    """One row per change of state."""

    ROLES = {**LIFE_ROLES, "time": "time", "state": "state", "subscribed": "time"}
    REQUIRED = ("id", "time", "state")
    REPAIRS = (Repair.END_AT_DEATH,)
    OWN_RULES = ("same_life",)

    ends: Names = Field((), description="Codes in the state column that end observation without an exit.")

    @property
    def end_codes(self) -> tuple[str, ...]:
        return self.ends

    def mistakes(self, key: str, states: Collection[str]) -> Mistakes:
        for code in self.ends:
            if fold(code) in map(fold, states):
                yield ("data", key, "ends"), f"'{code}' is a state, so it cannot also end observation."


class Snapshots(Changes):
    """One row per life and date of observation."""

    ROLES = Changes.ROLES | {"entered": "time"}


class Shapes(Section):
    """The keys of `data` that name an extract. A study gives one of them, or both the policies and the claims."""

    episodes: Episodes | None = Field(None, description="One row per stay.")
    claims: Claims | None = Field(None, description="One row per claim. Needs `policies`.")
    policies: Policies | None = Field(None, description="One row per life. Needs `claims`.")
    lives: Lives | None = Field(None, description="One row per life, with a date column per event.")
    transitions: Transitions | None = Field(None, description="The long format of R's mstate.")
    snapshots: Snapshots | None = Field(None, description="One row per life and date, such as monthly bordereaux.")
    changes: Changes | None = Field(None, description="One row per change of state.")

    @model_validator(mode="after")
    def _one_shape(self) -> "Shapes":
        keys, pair = list(self.sources), ["claims", "policies"]
        *others, last = single_keys = [key for key in Shapes.model_fields if key not in pair]
        if keys != pair and not (len(keys) == 1 and keys[0] in single_keys):
            raise ValueError(
                f"give one of {', '.join(others)} and {last}, or both policies and claims"
                + (". A file of claims alone is read as episodes" if keys == ["claims"] else "")
            )
        return self

    @property
    def sources(self) -> dict[str, Source]:
        """The extracts that the study gives, by their keys. The claims come before the policies."""
        return {key: value for key, value in self if isinstance(value, Source)}

    @property
    def shape(self) -> str:
        """The key of the extract, which is `claims` for policies and claims."""
        return next(iter(self.sources))

    @property
    def source(self) -> Source:
        """The extract whose key is `shape`."""
        return self.sources[self.shape]

    @property
    def active_state(self) -> str | None:
        """The state of a life that is not claiming, if the shape has one."""
        return next((source.active_state for source in self.sources.values() if source.active_state), None)


def shapes_with(repair: Repair) -> list[str]:
    """Return the keys of the shapes to which a repair applies."""
    classes = {key: get_args(field.annotation)[0] for key, field in Shapes.model_fields.items()}
    return [key for key, shape in classes.items() if repair in (*shape.REPAIRS, Repair.LENGTHEN_SAME_DAY)]
