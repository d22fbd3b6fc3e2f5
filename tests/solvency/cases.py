"""Studies whose experience gives round intensities, in years."""

import polars as pl

from tests.studies import write_study

TABLE = {"clock": "duration", "unit": "year", "breaks": [0, 200], "closure": {"to": 200}}


def history(state, **exits):
    """100 years of exposure, so each exit's intensity is its count over 100."""
    ends = [to for to, count in exits.items() for _ in range(count)]
    return [(f"{state}{i}", state, to, 0, 1) for i, to in enumerate(ends + [None] * (100 - len(ends)))]


def study(folder, rows, **keys):
    content = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 10}},
        "smoothing": {"method": "none"},
        "valuation": {"date": 10, "discount": 0.02},
    }
    return write_study(
        folder, content | keys, stays=pl.DataFrame(rows, ["id", "state", "to", "start", "stop"], orient="row")
    )


def one_claim(folder, solvency=(), **keys):
    """The worked case of docs/solvency.md."""
    return study(
        folder,
        [*history("ill", dead=2, well=30), ("x", "ill", None, 10, None)],
        states={"ill": {"to": ["dead", "well"], **TABLE}},
        contract={
            "annuities": [{"state": "ill", "amount": 1000, "every": "year", "max_duration": 36}],
            "expenses": [{"share": 0.05, "of": "benefits"}],
        },
        solvency={"line": 29, "step": "year", "transitions": {"ill": {"dead": "death", "well": "recovery"}}}
        | dict(solvency),
        **keys,
    )


def whole_book(folder, solvency=(), premium=600, **keys):
    """Two active lives and two claims, for ten more years."""
    lives = [(name, state, None, 10, None) for name, state in zip("abcd", ("well", "well", "ill", "ill"), strict=True)]
    natures = {"well": {"ill": "inception", "dead": "death", "gone": "lapse"}, "ill": {"dead": "death"}}
    return study(
        folder,
        [*history("well", ill=5, dead=1, gone=10), *history("ill", dead=20), *lives],
        states={"well": {"to": ["ill", "dead", "gone"], **TABLE}, "ill": {"to": "dead", **TABLE}},
        contract={
            "annuities": [{"state": "ill", "amount": 1000, "every": "year", "max_duration": 60}],
            "lump_sums": [{"state": "well", "to": "dead", "amount": 5000}],
            "premiums": [{"state": "well", "amount": premium, "every": "year"}],
            "boundary": 120,
        },
        solvency={"line": 29, "transitions": natures} | dict(solvency),
        **keys,
    )
