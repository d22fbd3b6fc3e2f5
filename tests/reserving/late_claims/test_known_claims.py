"""Which rows of an extract count as a claim, and which stays belong to it. Times are plain numbers of months."""

import pytest

from sojourn.core.database import Database


def database(folder, stays):
    """Each stay is its id, state, exit, start and stop. A claim can begin as ill or as invalid."""
    db = Database(folder)
    db.values("stays", 'id VARCHAR, state VARCHAR, "to" VARCHAR, start DOUBLE, stop DOUBLE', stays)
    db.view(
        "checked_stays",
        """SELECT *, start AS entered, -600 AS birth, NULL AS subscribed, NULL::DOUBLE AS at_risk_from,
            'episodes' AS extract, 1 AS extract_row, NULL AS rule FROM stays""",
    )
    db.view("product_stays", "SELECT *, '' AS _product FROM checked_stays")
    for states in ("claim_states", "onset_states"):
        db.values(states, "product VARCHAR, state VARCHAR", [["", "ill"], ["", "invalid"], ["other", "active"]])
    db.set(valued_at=30.0, one_month=1.0, acceptance=0.8)
    db.load_macros("macros/calendar_months")
    return db


TWO_CLAIMS = [
    ("a", "active", "ill", 0, 2),
    ("a", "ill", "invalid", 2, 5),
    ("a", "invalid", "active", 5, 10),
    ("a", "active", "invalid", 10, 20),
    ("a", "invalid", None, 20, 99),
]


def test_the_mix_has_each_claim_that_began_by_the_valuation_once_in_the_state_where_it_began(tmp_path):
    db = database(tmp_path, [*TWO_CLAIMS, ("b", "ill", None, 29, 99), ("c", "ill", None, 30, 99)])
    assert db.rows(f"SELECT id, state, came_from, age FROM ({db.text('late_claims/known_claims')})") == [
        ("a", "ill", "active", 602),
        ("a", "invalid", "active", 620),
        ("b", "ill", None, 629),
    ]


def test_no_stay_of_an_earlier_claim_is_in_the_history_of_the_open_one(tmp_path):
    db = database(tmp_path, TWO_CLAIMS)
    db.values("open_stays", "id VARCHAR", [["a"]])
    assert db.rows(db.text("late_claims/claim_history")) == [
        ("a", "active", "invalid", -20, -10),
        ("a", "invalid", None, -10, 0),
    ]


@pytest.mark.parametrize(("statuses", "pending"), [([["open"]], [(5, True, 0.8)]), ([], [])])
def test_a_pending_claim_counts_in_part_and_a_refused_or_continued_one_not_at_all(tmp_path, statuses, pending):
    db = database(tmp_path, TWO_CLAIMS)
    rows = [
        (1, "a", "ill", "paid", 2),
        (2, "a", "invalid", "paid", 5),
        (3, "a", "invalid", "paid", 20),
        (4, "a", "invalid", "continued", 20),
        (5, "b", "ill", "Open", 25),
        (6, "c", "ill", "refused", 25),
    ]
    db.values("extract_rows", '"row" INTEGER, id VARCHAR, state VARCHAR, status VARCHAR, entered DOUBLE', rows)
    db.view(
        "product_claim_rows",
        """SELECT *, entered AS reported, status IN ('Open', 'refused') AS left_out, status = 'continued' AS continues,
            '' AS _product
        FROM extract_rows""",
    )
    db.values("pending_statuses", "status VARCHAR", statuses)
    db.load_macros("macros/parsing")
    onsets = db.rows(f'SELECT "row", pending, value FROM ({db.text("late_claims/claim_onsets")}) ORDER BY ALL')
    assert onsets == [(1, False, 1), (3, False, 1), *pending]
