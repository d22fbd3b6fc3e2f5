"""Looks at every column that was received, whether or not the study uses it."""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from sojourn.core.database import Database, constant, literal
from sojourn.core.messages import COMMA, Numeral, about, joined
from sojourn.core.text import fold, header_words, quoted
from sojourn.data.audit.finding import Finding
from sojourn.data.episodes import typed
from sojourn.data.episodes.stays import ExtractSummary
from sojourn.data.reading.columns import MISSING
from sojourn.data.reading.extract import Extract
from sojourn.study.schema import Study

_USES = {
    typed.ASKED_BY_SEGMENTS: "segment",
    typed.ASKED_BY_FORMULA: "covariate",
    typed.ASKED_BY_CONTRACT: "amount",
    typed.ASKED_BY_TERM: "term",
    typed.ASKED_BY_DEFERRED_DAYS: "term",
    typed.ASKED_BY_COUNT: "count",
}
_SEX_HEADERS = {"sex", "sexe", "gender", "genre", "geschlecht"}
_MALE = {"m", "male", "man", "h", "homme", "masculin", "mannlich"}
_PREGNANCY = re.compile(r"pregnan|maternit|grossesse|schwanger")
# A column with more different values than this is not one of sexes, or not one of causes.
_MAX_SEXES, _MAX_CAUSES = 10, 200
# An unused column is sparse if more than this share of it is blank.
_SPARSE_SHARE = 0.2
_COLUMNS_NAMED = 3


def directory(db: Database, study: Study, summary: ExtractSummary, extracts: Mapping[str, Extract]) -> pl.DataFrame:
    """Return quality/directory, with a row per column. It holds counts and no values, since those may name a person."""
    covariates = [(header, _USES[asked_by]) for header, asked_by in typed.covariate_headers(study).items()]
    rows = []
    for key, extract in extracts.items():
        roles = [(header, role) for role, header in summary.headers[key].items()]
        uses = [(extract.find(header), use) for header, use in (*roles, *covariates)]
        blank_words = MISSING if extract.format.missing is None else extract.format.missing
        missing = constant([word.strip().lower() for word in ("", *blank_words)])
        for index, header in enumerate(extract.headers):
            select = db.text("audit/column", cell=f"c{index}", received=f"received_{key}", missing=missing)
            [(blank, different_values)] = db.rows(select)
            use = ", ".join(use for position, use in uses if position == index) or None
            rows.append((key, index + 1, header, use, extract.rows, blank, different_values))
    names = ["extract", "position", "column", "use", "rows", "blank", "different_values"]
    return pl.DataFrame(rows, dict.fromkeys(names) | {"use": pl.String}, orient="row", infer_schema_length=None)


def blank_findings(columns: pl.DataFrame) -> Iterator[Finding]:
    """Yield the findings on blanks in segments and covariates, if the study has any, and in the unused columns.

    `columns` is quality/directory. A finding's value is the share of blanks in its emptiest column.
    """
    by_share = columns.with_columns(share=pl.col("blank") / pl.col("rows")).sort("share", "position", descending=True)
    covariates = by_share.filter(pl.col("use").str.contains("segment|covariate"))
    if covariates.height:
        yield _blanks_in("blank_covariate", covariates)
    yield _blanks_in("sparse_column", by_share.filter(pl.col("use").is_null(), pl.col("share") > _SPARSE_SHARE))


def _blanks_in(rule: str, columns: pl.DataFrame) -> Finding:
    emptiest = columns.filter(pl.col("blank") > 0).head(_COLUMNS_NAMED).select("column", "blank").rows()
    detail = joined((about(quoted(header), Numeral(f"{blank:,}")) for header, blank in emptiest), COMMA)
    return Finding(rule, columns["share"][0] if columns.height else 0, int(columns["blank"].sum()), detail)


def column_headed(columns: pl.DataFrame, extract: str, wanted_words: set[str]) -> str | None:
    """Return the stored name, such as c3, of an extract's first column whose header has one of these words."""
    for position, header in columns.filter(extract=extract).select("position", "column").rows():
        if wanted_words & set(header_words(header)):
            return f"c{position - 1}"
    return None


def sex_column(columns: pl.DataFrame, extract: str) -> str | None:
    """Return the stored name of the column that seems to hold the sex, if the extract has one."""
    return column_headed(columns.filter(pl.col("different_values") <= _MAX_SEXES), extract, _SEX_HEADERS)


def flag_pregnant_men(db: Database, columns: pl.DataFrame, extract: str) -> bool:
    """Add the men's claims for pregnancy to the table `flags`. Return whether the extract has men and pregnancies."""
    if (sex := sex_column(columns, extract)) is None:
        return False

    def values_of(column: str) -> list[str]:
        return [value for (value,) in db.rows(f"SELECT DISTINCT {column} FROM received_{extract}") if value]

    is_pregnancy = []
    for position in columns.filter(pl.col("different_values") <= _MAX_CAUSES, extract=extract)["position"]:
        column = f"c{position - 1}"
        if causes := [value for value in values_of(column) if _PREGNANCY.search(fold(value))]:
            is_pregnancy.append(f"list_contains({constant(causes)}, {column})")
    male_codes = [value for value in values_of(sex) if fold(value) in _MALE]
    if not (male_codes and is_pregnancy):
        return False
    condition = f"list_contains({constant(male_codes)}, {sex}) AND ({' OR '.join(is_pregnancy)})"
    db.insert(
        "flags", f"""SELECT {literal(extract)}, "row", 'sex_and_cause' FROM received_{extract} WHERE {condition}"""
    )
    return True
