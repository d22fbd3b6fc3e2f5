"""Small studies, and a way to run the SQL of the episodes on them without a stage or a gate."""

import polars as pl

from sojourn.core.database import Database
from sojourn.data.episodes.stays import check_stays, read_stays, select_episodes, settle_outcomes
from sojourn.data.reading.extract import read_extract
from sojourn.simulation.portfolio import simulate
from sojourn.study.load import load_closing
from tests.studies import write_study

DAYS = {"clock": "duration", "unit": "day", "breaks": [0, 50, 100]}
STATES = {
    "active": {"to": ["sick", "dead", "lapsed"], **DAYS},
    "sick": {"to": ["active", "disabled", "dead"], **DAYS},
    "disabled": {"to": ["dead"], **DAYS},
}
WINDOW = {"from": "2015-01-01", "to": "2024-12-31"}
INF = float("inf")


def portfolio(book, lives, seed=3):
    """The stays of so many simulated lives."""
    return pl.concat(simulate(book, lives, seed))


def study_of(book, data, **more):
    """A study of a simulated book, on coarse tables."""
    first = next(iter(book.laws))
    by_age = {"clock": "age", "unit": "year", "breaks": [book.ages[0] + 10, 60, min(book.cover_ends, 95)]}
    by_age["breaks"] = sorted(set(by_age["breaks"]))
    by_duration = {"clock": "duration", "unit": "year", "breaks": [0, 1, 3, 45]}
    states = {
        state: {"to": list(dict.fromkeys(term.to for term in terms)), **(by_age if state == first else by_duration)}
        for state, terms in book.laws.items()
    }
    return {
        "data": {"observed": WINDOW} | data,
        "states": states,
        "segments": {"columns": ["sex"]},
        "contract": {"annuities": [{"state": list(states)[-1], "amount": "monthly_benefit"}]},
        "valuation": {"date": WINDOW["to"], "discount": 0.02},
    } | more


def corrupt_sql(monkeypatch, name, template):
    """Make sql/NAME.sql give wrong rows, by putting its query into `template`."""
    text = Database.text

    def corrupted(db, file, /, **fragments):
        select = text(db, file, **fragments)
        return template.format(f"({select}\n)") if file == name else select

    monkeypatch.setattr(Database, "text", corrupted)


class Checked:
    """A study's stays, read and checked in a database of their own."""

    def __init__(self, folder, study, **files):
        study = load_closing(write_study(folder, {"states": STATES} | study, **files))
        received = {}
        for name, source in study.sources.items():
            into = folder / f"{name}.parquet"
            extract = read_extract(
                folder / source.path, source.format, into=into, key=f"data.{name}", expected=source.expected_headers
            )
            received[name] = extract, into
        self.db = Database(folder)
        self.summary, self.builder = read_stays(self.db, study, received)
        self.summary = check_stays(self.builder, self.summary)
        settle_outcomes(self.builder, self.summary, [])

    def table(self, table):
        """One of the shape's extra tables."""
        rows = self.db.connection.sql(self.builder.extra_tables[table]).pl()
        table.check(rows.lazy())
        return rows

    @property
    def episodes(self):
        select = select_episodes(self.builder, self.summary, '(FROM checked_stays ORDER BY "row")')
        return self.db.connection.sql(select).pl().drop("extract", "extract_row", strict=False)

    def stays(self, id, columns='state, "to", entered, start, stop'):
        """The life's stays that are not in quarantine."""
        return self.db.rows(f"SELECT {columns} FROM checked_stays WHERE id = '{id}' AND rule IS NULL ORDER BY start")

    def rules(self, extract=None):
        """The rule of each quarantined row."""
        rows = self.db.rows("""SELECT extract, "row", rule FROM row_outcomes WHERE outcome = 'quarantined'""")
        return {row: rule for name, row, rule in rows if extract in (None, name)}

    @property
    def left_out(self):
        return dict(self.db.rows("""SELECT "row", detail FROM row_outcomes WHERE outcome = 'left out'"""))

    @property
    def repairs(self):
        return self.db.rows("SELECT * FROM repairs ORDER BY ALL")
