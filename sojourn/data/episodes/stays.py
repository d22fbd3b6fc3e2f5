"""Reshapes the typed rows into stays, checks each stay, and selects those that become episodes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import permutations
from math import inf
from pathlib import Path

from sojourn.core.database import Database, identifier, parquet
from sojourn.core.errors import InputError
from sojourn.core.messages import Message, about
from sojourn.data.episodes.builder import StayBuilder
from sojourn.data.episodes.experience_ends import ShownPeriod, experience_end, find_extract_date, observed_until
from sojourn.data.episodes.settings import TimeScale, declare_study
from sojourn.data.episodes.shapes import build_stays
from sojourn.data.episodes.subscriptions import share_subscriptions
from sojourn.data.episodes.typed import TypedExtract, covariate_headers, type_rows
from sojourn.data.reading.extract import Extract
from sojourn.study.schema import Study
from sojourn.study.sections.states import shared_clock
from sojourn.tables.covariates import covariate_name

# Each extract as it was read, with the path of its stored copy, by its key under `data`.
Received = Mapping[str, tuple[Extract, Path]]


@dataclass(frozen=True)
class ExtractSummary:
    """How the extracts were understood. `headers` gives, for each extract, the header of each role that it has.

    `extracted` is the time up to which they were recorded, once the stays have been checked.
    """

    scale: TimeScale
    covariates: tuple[str, ...]
    notes: list[Message]
    headers: dict[str, dict[str, str]]
    extracted: float = 0.0

    @property
    def lives_extract(self) -> str:
        """The key of the extract that describes the lives: the policies, if there are two extracts."""
        return list(self.headers)[-1]

    def has(self, role: str) -> bool:
        """Return whether any of the extracts has a column for a role."""
        return any(role in roles for roles in self.headers.values())


def view_received(db: Database, received: Received) -> dict[str, Extract]:
    """Make the view `received_KEY` of each extract's stored copy, and return the extracts by key."""
    db.load_macros("macros/parsing")
    for key, (_, path) in received.items():
        db.view(f"received_{key}", f"SELECT * FROM {parquet(path)}")
    return {key: extract for key, (extract, _) in received.items()}


def read_stays(db: Database, study: Study, received: Received) -> tuple[ExtractSummary, StayBuilder]:
    """Make the view `stays`, of every stay as it was read and repaired, before the window is applied."""
    extracts = view_received(db, received)
    typed = {
        key: type_rows(db, study, key, extracts[key], covariates)
        for key, covariates in _covariates_by_extract(study, extracts).items()
    }
    dated, *others_dated = {extract.dated for extract in typed.values()}
    if others_dated:
        raise InputError("One of the policies and the claims has dates, and the other plain numbers. Give both alike.")
    _match_date_terms(db, typed, extracts)
    builder = StayBuilder(db, study, typed)
    summary = ExtractSummary(
        scale=TimeScale.of(study, dated),
        covariates=builder.covariates,
        notes=[about(extracts[key].name, note) for key, extract in typed.items() for note in extract.notes],
        headers={key: extract.headers for key, extract in typed.items()},
    )
    declare_study(db, study, summary.scale)
    _declare_rules(builder, summary, extracts[summary.lives_extract])
    db.values("repairs", 'extract VARCHAR, "row" BIGINT, repair VARCHAR, was VARCHAR, now VARCHAR', ())
    if study.data.repairs.leave_out:
        db.insert("repairs", builder.sql("episodes/repair_leave_out"))
    share_subscriptions(builder, summary.lives_extract)
    build_stays(builder)
    return summary, builder


def check_stays(builder: StayBuilder, summary: ExtractSummary) -> ExtractSummary:
    """Apply the rules, make `ruled_stays` and `entry_delays`, and return the summary with the extract's date."""
    db = builder.db
    builder.check_rows("stays", builder.covariates)
    builder.check_histories("stays", db.text("episodes/histories"), into="defects")
    if not builder.study.data.episodes:
        db.insert("defects", db.text("episodes/dependent_defects"))
    db.view("ruled_stays", db.text("episodes/ruled_stays"))
    db.create("entry_delays", db.text("episodes/entry_delays"))
    return replace(summary, extracted=find_extract_date(builder, summary.scale))


def settle_outcomes(builder: StayBuilder, summary: ExtractSummary, shown: list[ShownPeriod]) -> None:
    """Make `checked_stays`, with a row per stay, and `row_outcomes`, with a row per data row, after `check_stays`."""
    db, study = builder.db, builder.study
    end = experience_end(builder, summary.scale, summary.extracted, shown)
    db.view("checked_stays", builder.sql("episodes/checked_stays", experience_end=end))
    # A snapshot shows the state as it was recorded.
    days_cut = max((delay.days_cut for delay in study.data.recording_delays.values()), default=None)
    recorded_until = inf if days_cut is None else summary.extracted - days_cut * summary.scale.length_of("day")
    db.set(snapshots_until=min(observed_until(study), recorded_until))
    if study.data.episodes:
        db.view("row_outcomes", db.text("episodes/shapes/episodes_row_outcomes"))
    else:
        db.create("row_outcomes", db.text("episodes/row_outcomes"))


def select_episodes(builder: StayBuilder, summary: ExtractSummary, checked_stays: str) -> str:
    """Return SQL for the episodes. `checked_stays` is a relation that holds those stays in the order of their rows."""
    clock, _ = shared_clock(builder.study, summary.scale.dated)
    if clock == "time since first entry" or any(own.kind == "seniority" for own in builder.study.clocks.values()):
        stays = builder.sql("episodes/first_entries", stays=checked_stays)
    else:
        stays = f"SELECT *, NULL::DOUBLE AS _first_entry FROM {checked_stays}"
    source_columns = "" if builder.study.data.episodes else ", extract, extract_row"
    return builder.sql("episodes/episodes", stays=stays, source_columns=source_columns)


def _declare_rules(builder: StayBuilder, summary: ExtractSummary, lives: Extract) -> None:
    """Set the variables that the rules and the repairs read, and load their macros."""
    db, study, key = builder.db, builder.study, summary.lives_extract
    repairs = study.data.repairs
    # A column of whole numbers holds completed years, so a life is on average half a year older than it says.
    [(whole_ages,)] = db.rows(f"SELECT bool_and(snap(entry_age) = round(entry_age)) FROM typed_{key}")
    db.set(
        times_are_ages=_times_are_ages(study, lives, builder.typed[key]),
        observed_until=observed_until(study),
        age_offset=0.5 if whole_ages else 0.0,
        has_ids=summary.has("id"),
        live_states=list(study.clocks),
        final_states=list(study.final_states),
        death_state=study.death_state,
        allowed_exits=[[state, to] for state, exits in study.graph.items() for to in exits],
        left_out_statuses=list(repairs.leave_out),
        end_at_death=repairs.end_at_death,
        start_from_subscription=repairs.start_from_subscription,
    )
    if repairs.start_from_subscription and not summary.has("subscribed"):
        raise InputError(f"data.repairs.start_from_subscription needs data.{key}.columns.subscribed.")
    db.load_macros("macros/stays")


def _covariates_by_extract(study: Study, extracts: Mapping[str, Extract]) -> dict[str, list[str]]:
    """Return the headers of the covariates to take from each extract.

    A covariate comes from the policies if they have it. An amount or a term comes from both, and the claim's
    prevails.
    """
    headers = list(covariate_headers(study))
    if len(extracts) == 1:
        return dict.fromkeys(extracts, headers)
    in_claims = [header for header in headers if extracts["claims"].find(header) is not None]
    in_policies = [header for header in headers if extracts["policies"].find(header) is not None]
    return {
        "claims": [header for header in in_claims if header not in in_policies or header in study.valuation_columns],
        # A column that neither has is asked of the policies, which reports it as missing.
        "policies": [header for header in headers if header in in_policies or header not in in_claims],
    }


def _match_date_terms(db: Database, typed: Mapping[str, TypedExtract], extracts: Mapping[str, Extract]) -> None:
    """Check that a term that one extract gives as dates is not given as numbers by the other, where it may be blank."""
    for key, other in permutations(typed, 2):
        dates_elsewhere = sorted(typed[other].date_terms - typed[key].date_terms)
        headers = [header for header in dates_elsewhere if covariate_name(header) in typed[key].covariates]
        for header in headers:
            column = identifier(covariate_name(header))
            if db.rows(f"SELECT 1 FROM typed_{key} WHERE {column} IS NOT NULL LIMIT 1"):
                raise InputError(
                    f"The column '{header}' holds dates in {extracts[other].name}, and numbers in "
                    f"{extracts[key].name}. Give both alike."
                )
        if headers:
            blanks = ", ".join(f"NULL::DATE AS {identifier(covariate_name(header))}" for header in headers)
            db.store(f"retyped_{key}", f"SELECT * REPLACE ({blanks}) FROM typed_{key}")
            db.view(f"typed_{key}", f"SELECT * FROM retyped_{key}")


def _times_are_ages(study: Study, extract: Extract, typed: TypedExtract) -> bool:
    """Return whether the extract's plain numbers are themselves ages. Raise InputError if the study lacks its ages."""
    if not study.needs_age or typed.headers.keys() & {"birth", "entry_age"}:
        return False
    if not typed.dated and any(clock.kind == "age" for clock in study.clocks.values()):
        return True
    raise InputError(
        f"The study works with ages, but {extract.name} has no column 'birth'. Name the date of birth in "
        f"{extract.key}.columns.birth, or the age in years when the stay began in {extract.key}.columns.entry_age."
    )
