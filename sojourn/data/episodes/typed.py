"""Types the rows of an extract: reads each role's column as text, a code, a number or a time."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sojourn.core.database import Database, identifier, literal
from sojourn.core.errors import InputError
from sojourn.core.messages import Message
from sojourn.data.episodes.roles import RoleReader, find_headers
from sojourn.data.reading.extract import Extract
from sojourn.study.schema import Study
from sojourn.study.sections.regression import DERIVED
from sojourn.study.sections.sources import ANY_CAUSE, Source
from sojourn.tables.covariates import covariate_name

# Users' covariates are often called cause or death, so these roles are held in columns of other names.
_RENAMED_ROLES = {"cause": "_cause", "death": "_death"}

# What in a study can ask for a covariate, as a message names it.
ASKED_BY_SEGMENTS, ASKED_BY_FORMULA, ASKED_BY_CONTRACT = "segments.columns", "a formula", "an amount in 'contract'"
ASKED_BY_TERM, ASKED_BY_DEFERRED_DAYS = "a term in 'contract'", "data.claims.deferred_days"
ASKED_BY_COUNT = "valuation.count"


@dataclass(frozen=True)
class TypedExtract:
    """How one extract was typed.

    `headers` gives the header of each role that it has, and `covariates` the names of its covariates' columns.
    `date_terms` holds the headers of the contract's terms that it gives as dates.
    """

    headers: dict[str, str]
    covariates: tuple[str, ...]
    dated: bool
    notes: list[Message]
    date_terms: frozenset[str]


def covariate_headers(study: Study) -> dict[str, str]:
    """Return the header of each covariate, with what in the study first asks for it."""
    headers: dict[str, Collection[str | None]] = {
        ASKED_BY_SEGMENTS: study.segments.columns,
        ASKED_BY_FORMULA: study.model_columns,
        ASKED_BY_CONTRACT: study.amount_columns,
        ASKED_BY_TERM: study.term_columns,
        ASKED_BY_DEFERRED_DAYS: [study.deferred_column],
        ASKED_BY_COUNT: [study.count_column],
    }
    asked_by: dict[str, str] = {}
    for asker, asked in headers.items():
        asked_by |= {header: asker for header in asked if header and header not in asked_by}
    return asked_by


def codes_named(study: Study) -> dict[str, list[str]]:
    """Return, by role, the statuses that the study leaves out and the causes that it gives a waiting period."""
    causes = study.data.claims.waiting_days if study.data.claims else {}
    return {"status": list(study.data.repairs.leave_out), "cause": [cause for cause in causes if cause != ANY_CAUSE]}


def role_column(role: str) -> str:
    """Return the name of the column that holds a role in the typed rows."""
    return _RENAMED_ROLES.get(role, role)


def type_rows(db: Database, study: Study, key: str, extract: Extract, covariates: Collection[str]) -> TypedExtract:
    """Make the view `typed_KEY` from the view `received_KEY`, with a column for each role and each covariate.

    `key` is the extract's key under `data`, and `covariates` holds the headers of the covariates to take from it.
    """
    source = study.data.sources[key]
    headers = find_headers(source, extract, also_required=["status"] if study.data.repairs.leave_out else [])
    for header in covariates:
        if header in DERIVED and header in study.factor_columns and extract.find(header) is None:
            raise InputError(
                f"{extract.name} has no column '{header}', which a state's factors read. It is worked out only for "
                "regression models. To let the rates follow age or duration, use the state's 'clock' and 'entry_ages'."
            )
        extract.require(header, key=covariate_headers(study)[header])
    figures = [header for header in study.valuation_columns if header in covariates]
    times_and_numbers = {role: header for role, header in headers.items() if not _is_text(source, role)}

    recodable = times_and_numbers | {header: header for header in figures}
    reader = RoleReader(db, source, extract, f"received_{key}", recodable)
    role_values, dated = _role_values(reader, study, source, headers)
    ends = {
        header: reader.columns.date_or_number(header, dated=dated) for header in figures if header in study.time_columns
    }
    covariate_values = {
        covariate_name(header): ends[header][0] if header in ends else _covariate_value(reader, study, header)
        for header in covariates
    }

    parsed_columns = {header: role_column(role) for role, header in times_and_numbers.items()}
    parsed_columns |= {header: covariate_name(header) for header in figures}
    db.store(f"stored_{key}", _select_typed(reader, role_values | covariate_values, parsed_columns))
    # The roles that the extract lacks are added by the view, so that they take no room.
    absent_roles = "".join(
        f", NULL::{'VARCHAR' if _is_text(source, role) else 'DOUBLE'} AS {identifier(role_column(role))}"
        for role in source.roles
        if role_column(role) not in role_values
    )
    db.view(f"typed_{key}", f"SELECT *{absent_roles} FROM stored_{key}")
    date_terms = frozenset(header for header, (_, holds_dates) in ends.items() if holds_dates)
    return TypedExtract(headers, tuple(covariate_values), dated, [*extract.notes, *reader.columns.notes], date_terms)


def _is_text(source: Source, role: str) -> bool:
    return source.roles[role] in ("text", "state")


def _role_values(
    reader: RoleReader, study: Study, source: Source, headers: Mapping[str, str]
) -> tuple[dict[str, str], bool]:
    """Return the SQL for each role that the extract has, by column, and whether its times are dates."""
    kinds, extract = source.roles, reader.extract
    times = reader.columns.times(
        [header for role, header in headers.items() if kinds[role] in ("time", "end")],
        births=[header for role, header in headers.items() if kinds[role] == "birth"],
        dated=study.dated,
    )
    if source.adds_a_day and not times.dated:
        raise InputError(f"{extract.key}.last_day_counts needs dates, but the times in {extract.name} are numbers.")

    # Without identifiers, each row is a life of its own.
    values = {"id": '"row"::VARCHAR'} | {role: literal(value) for role, value in source.constants.items()}
    for role, header in headers.items():
        if kinds[role] == "text":
            values[role] = reader.coded(role, header, codes_named(study).get(role, ()))
        elif kinds[role] == "state":
            values[role] = reader.coded(role, header, (*study.graph, *source.end_codes))
        elif kinds[role] == "number":
            values[role] = reader.columns.number(header)
        else:
            # Plain numbers are snapped, so that 0.1 + 0.2 is the same time as 0.3.
            time = times.sql[header] if times.dated else f"snap({times.sql[header]})"
            values[role] = f"({time}) + 1" if kinds[role] == "end" and source.adds_a_day else time
    if "subscribed" in headers and "start" in kinds and "start" not in headers:
        values["start"] = values["subscribed"]
    return {role_column(role): value for role, value in values.items()}, times.dated


def _covariate_value(reader: RoleReader, study: Study, header: str) -> str:
    if header in study.valuation_columns:
        return reader.columns.number(header)
    return reader.levels(header) if header in study.segments.columns else reader.covariate(header)


def _select_typed(reader: RoleReader, values: Mapping[str, str], parsed_columns: Mapping[str, str]) -> str:
    """Return SQL for the typed rows. `parsed_columns` gives, by header, the columns whose cells can be unreadable."""
    return reader.db.text(
        "read/typed",
        received=reader.view,
        values=", ".join(f"{value} AS {identifier(column)}" for column, value in values.items()),
        filled=", ".join(f"{reader.columns.text(header)} IS NOT NULL" for header in parsed_columns),
        unreadable=" ".join(
            f"WHEN _filled[{index}] AND {identifier(column)} IS NULL THEN {literal(header)}"
            for index, (header, column) in enumerate(parsed_columns.items(), 1)
        ),
    )
