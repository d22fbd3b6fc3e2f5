"""The steps that every shape of extract takes on its way to stays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sojourn.core.database import Database, identifier, literal
from sojourn.core.labels import BLANK_LEVEL
from sojourn.data.episodes.typed import TypedExtract, covariate_headers
from sojourn.study.schema import Study
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import Repair
from sojourn.tables.table import Table


def after_commas(columns: Iterable[str], form: str = "{0}") -> str:
    """Return SQL that adds columns to the end of a list. Each quoted name is put into `form`."""
    return "".join(", " + form.format(identifier(column)) for column in columns)


@dataclass(frozen=True)
class StayBuilder:
    """Runs the SQL that makes stays and checks them. The database has the view `typed_KEY` for each key of `typed`.

    A shape that has more tables for later stages puts their SQL in `extra_tables`. It is run after the checks.
    """

    db: Database
    study: Study
    typed: Mapping[str, TypedExtract]
    extra_tables: dict[Table, str] = field(default_factory=dict)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the columns that hold the study's covariates."""
        return tuple(map(covariate_name, covariate_headers(self.study)))

    def sql(self, name: str, /, **fragments: str) -> str:
        """Return the text of sql/NAME.sql. The fragments covariates, segment, extract and typed need not be given."""
        shape = self.study.data.shape
        defaults = {
            "covariates": after_commas(self.covariates),
            "segment": self._segment(self.covariates),
            "extract": literal(shape),
            "typed": f"typed_{shape}",
        }
        return self.db.text(name, **defaults | fragments)

    def as_stays(self, select: str, covariates: Iterable[str] | None = None) -> str:
        """Return SQL that adds the segment and the optional columns to a shape's stays, which have `covariates`."""
        segment = self._segment(self.covariates if covariates is None else tuple(covariates))
        return self.db.text("episodes/stays", shaped=select, segment=segment)

    def derive_stays(self, select: str) -> str:
        """Number and store stays that are not rows of the extract, and return the SQL that reads them."""
        self.db.create("derived_stays", self.db.text("episodes/number_stays", shaped=select))
        return self.as_stays("SELECT * FROM derived_stays")

    def view_stays(self, view: str, select: str, extract: str) -> None:
        """Make a view of an extract's stays, with the repair lengthen_same_day if the study asks for it."""
        if self.study.data.repairs.lengthen_same_day:
            self.db.view(f"{view}_as_read", select)
            select = self.db.text("episodes/repair_same_day", stays=f"{view}_as_read")
        self.db.view(view, select)
        self.record_repairs(view, extract, Repair.LENGTHEN_SAME_DAY)

    def record_repairs(self, view: str, extract: str, *repairs: Repair) -> None:
        """Add to the table `repairs` the rows of a view that these repairs changed, if the study asks for them."""
        for repair in repairs:
            if repair in self.study.data.repairs.asked:
                fragments = {"extract": literal(extract), "repair": literal(repair), "times": f"_{repair}"}
                self.db.insert("repairs", self.db.text("episodes/repairs", rows=view, **fragments))

    def check_rows(self, stays: str, covariates: Iterable[str]) -> None:
        """Make the tables `row_defects` and `duplicates` from a view of stays that has these covariates."""
        columns = tuple(covariates)
        branches = " ".join(
            f"WHEN {identifier(covariate_name(header))} < 0 THEN {literal(header)}"
            for header in self.study.amount_columns
            if covariate_name(header) in columns
        )
        negative_amount = f"CASE {branches} END" if branches else "NULL::VARCHAR"
        self.db.create("row_defects", self.db.text("episodes/row_defects", stays=stays, negative=negative_amount))
        self.db.create("duplicates", self.db.text("episodes/duplicates", stays=stays, covariates=after_commas(columns)))

    def check_histories(self, stays: str, histories: str, into: str) -> None:
        """Compare each life's stays, after `check_rows`, and make the table `into` of all the defects found."""
        self.db.view("histories", histories)
        self.db.create("history_defects", self.db.text("episodes/history_defects"))
        self.db.create(into, self.db.text("episodes/defects", stays=stays))

    def _segment(self, covariates: tuple[str, ...]) -> str:
        """Return SQL for a stay's segment, such as 'sex=F, job=office', from those of its columns in `covariates`."""

        def level(header: str) -> str:
            text = f"{identifier(covariate_name(header))}::VARCHAR"
            # A term is read as a number, but names its segment as the extract writes it: 90, not 90.0.
            is_term = header in self.study.valuation_columns and header not in self.study.amount_columns
            return rf"regexp_replace({text}, '\.0$', '')" if is_term else text

        parts = [
            f"{literal(header + '=')} || coalesce({level(header)}, {literal(BLANK_LEVEL)})"
            for header in self.study.segments.columns
            if covariate_name(header) in covariates
        ]
        return " || ', ' || ".join(parts) or "'all'"
