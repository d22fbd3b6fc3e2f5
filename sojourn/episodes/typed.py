"""Types the rows of an extract: finds each role's column, recodes it and reads its values."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from sojourn.database import Database, constant, identifier, literal
from sojourn.errors import InputError
from sojourn.reading.columns import Columns
from sojourn.reading.extract import Extract
from sojourn.reading.text import fold
from sojourn.study.data import Source
from sojourn.study.schema import Study

MAX_LEVELS = 1_000

# What the tables of stays call their own columns. A covariate with one of these names gains an underscore.
_RESERVED = frozenset(
    {"row", "id", "state", "to", "entered", "start", "stop", "birth", "entry_age", "age_at_entry", "segment", "rule"}
    | {"unreadable", "fate", "from", "trans", "tstart", "tstop", "status", "time", "age", "duration"}
    | {"entered_at", "start_at", "stop_at", "shared_start", "shared_stop"}
)


def covariate_name(header: str) -> str:
    return f"{header}_" if header.lower() in _RESERVED else header


def expected_headers(source: Source) -> list[str]:
    return [header for role in source.roles if (header := source.columns.get(role, role))]


@dataclass(frozen=True)
class Typed:
    """`headers` gives the column of each role that the extract has."""

    headers: dict[str, str]
    covariates: tuple[str, ...]
    dated: bool
    notes: list[str]


def type_rows(db: Database, study: Study, name: str, extract: Extract) -> Typed:
    """Makes the table `typed_NAME` from the view `received_NAME`."""
    source = study.data.sources[name]
    headers = _headers(source, extract)
    kinds = {role: source.roles[role] for role in headers}
    for header in study.segments.columns:
        extract.require(header, key="segments.columns")
    for header in study.amount_columns:
        extract.require(header, key="an amount in 'contract'")
    times = {role: headers[role] for role in headers if kinds[role] in ("time", "end", "birth")}
    numbers = {role: headers[role] for role in headers if kinds[role] == "number"}
    numbers |= {header: header for header in study.amount_columns}

    reader = _Reader(db, source, extract, f"received_{name}", measured=times | numbers)
    read = reader.columns.times(
        [header for role, header in times.items() if kinds[role] != "birth"],
        births=[header for role, header in times.items() if kinds[role] == "birth"],
        dated=study.dated,
    )
    if source.adds_a_day and not read.dated:
        raise InputError(f"{extract.key}.last_day_counts needs dates, but the times in {extract.name} are numbers.")

    select = {
        role: "NULL::" + ("VARCHAR" if kind in ("text", "state") else "DOUBLE") for role, kind in source.roles.items()
    }
    select |= {"id": '"row"::VARCHAR'} | {role: literal(value) for role, value in source.constants.items()}
    for role, header in headers.items():
        if role in times:
            # Nine decimals keep 0.1 + 0.2 tied with 0.3.
            value = read.sql[header] if read.dated else f"round({read.sql[header]}, 9)"
            select[role] = f"({value}) + 1" if kinds[role] == "end" and source.adds_a_day else value
        elif role in numbers:
            select[role] = reader.columns.number(header)
        elif kinds[role] == "state":
            select[role] = reader.coded(role, header, {fold(state): state for state in study.graph})
        else:
            select[role] = reader.coded(role, header, {})
    covariates = {covariate_name(header): reader.levels(header) for header in study.segments.columns}
    for header in (header for header in study.model_columns if header not in study.segments.columns):
        extract.require(header, key="a formula")
        covariates[covariate_name(header)] = reader.covariate(header)
    covariates |= {covariate_name(header): reader.columns.number(header) for header in study.amount_columns}

    measured = {header: role for role, header in headers.items() if role in times or role in numbers}
    measured |= {header: covariate_name(header) for header in study.amount_columns}
    db.create(
        f"typed_{name}",
        db.text(
            "typed",
            received=reader.view,
            values=", ".join(f"{value} AS {identifier(column)}" for column, value in (select | covariates).items()),
            filled=", ".join(f"{reader.columns.text(header)} IS NOT NULL" for header in measured),
            unreadable=" ".join(
                f"WHEN _filled[{index}] AND {identifier(column)} IS NULL THEN {literal(header)}"
                for index, (header, column) in enumerate(measured.items(), 1)
            ),
        ),
    )
    return Typed(headers, tuple(covariates), read.dated, [*extract.notes, *reader.columns.notes])


def _headers(source: Source, extract: Extract) -> dict[str, str]:
    headers = {}
    for role in source.roles:
        header = source.columns.get(role, role)
        if role in source.constants or (header is None and role not in source.REQUIRED):
            continue
        if role in source.columns or role in source.REQUIRED or role in source.values:
            extract.require(header or role, key=f"{extract.key}.columns.{role}")
        if extract.find(header or role) is not None:
            headers[role] = header or role
    return headers


class _Reader:
    """Codes are matched once for each distinct cell, not once for each row."""

    def __init__(self, db: Database, source: Source, extract: Extract, view: str, measured: Mapping[str, str]) -> None:
        self.db, self.extract, self.view = db, extract, view
        self.recodes = {role: {fold(k): v for k, v in codes.items()} for role, codes in source.values.items()}
        # Times and numbers are recoded before their style is judged, so that a word among them does not count.
        replaced = {}
        for role, header in measured.items():
            if codes := self.recodes.get(role):
                cell = self._cell(header)
                cells = [value for (value,) in db.rows(f"SELECT DISTINCT {cell} FROM {view}")]
                found = {value: codes[key] for value in cells if (key := fold(value or "")) in codes}
                replaced[cell] = _case(cell, found, cell)
        if replaced:
            self.view = f"{view}_recoded"
            listed = ", ".join(f"{value} AS {cell}" for cell, value in replaced.items())
            db.view(self.view, f"SELECT * REPLACE ({listed}) FROM {view}")
        self.columns = Columns(db.connection, extract, self.view)

    def coded(self, role: str, header: str, known: Mapping[str, str]) -> str:
        """The column with its recodes applied and known codes spelt as the study spells them. Others pass through."""
        meanings = {**known, **self.recodes.get(role, {})}
        cells = self._distinct(header) if meanings else []
        found = {cell: meanings[key] for cell, _, _ in cells if (key := fold(cell or "")) in meanings}
        return _case(self._cell(header), found, self.columns.text(header))

    def levels(self, header: str) -> str:
        """A column of categories. Values that differ only in spelling take the commonest spelling."""
        cells = self._distinct(header)
        if len(cells) > MAX_LEVELS:
            raise InputError(
                f"{self.extract.name}: the column '{header}' has {len(cells):,} different values, and the limit for a "
                f"column of categories is {MAX_LEVELS:,}. Group them in the file, or choose another column."
            )
        recodes = self.recodes.get(header, {})
        meanings = {cell: recodes.get(fold(cell or ""), text) for cell, text, _ in cells}
        uses: Counter[str] = Counter()
        for cell, _, rows in cells:
            if meaning := meanings[cell]:
                uses[meaning] += rows
        commonest = {fold(text): text for text in sorted(uses, key=lambda text: (uses[text], text))}
        found = {cell: meaning and commonest[fold(meaning)] for cell, meaning in meanings.items()}
        return _case(self._cell(header), found, "NULL::VARCHAR")

    def covariate(self, header: str) -> str:
        """Numbers if every filled cell is one, else categories."""
        number, text = self.columns.number(header), self.columns.text(header)
        words = self.db.rows(f"SELECT 1 FROM {self.view} WHERE {text} IS NOT NULL AND {number} IS NULL LIMIT 1")
        return self.levels(header) if words or header in self.recodes else number

    def _cell(self, header: str) -> str:
        return f"c{self.extract.require(header, key=self.extract.key)}"

    def _distinct(self, header: str) -> list[tuple[str | None, str | None, int]]:
        cell = self._cell(header)
        counted = f"SELECT {cell}, count(*) AS n FROM {self.view} GROUP BY ALL"
        return self.db.rows(f"SELECT {cell}, {self.columns.text(header)}, n FROM ({counted}) ORDER BY n DESC")


def _case(cell: str, meanings: Mapping[str | None, str | None], otherwise: str) -> str:
    branches = " ".join(
        f"WHEN {cell} IS NOT DISTINCT FROM {constant(value)} THEN {constant(meaning)}"
        for value, meaning in meanings.items()
    )
    return f"CASE {branches} ELSE {otherwise} END" if branches else otherwise
