"""Small dated books on constant intensities from references, run through the real stages."""

from math import exp

from tests.small_studies import run_path
from tests.studies import write_study

BY_AGE = {"clock": "age", "unit": "year", "breaks": [20, 100]}
TWO_FILES = {"policies": {"path": "policies.csv", "state": "active"}, "claims": {"path": "claims.csv", "state": "sick"}}
EPISODES = {"episodes": {"path": "stays.csv"}}
DAILY = {"state": "sick", "amount": 1000, "paid": "daily"}
YEAR_END = {"observed": {"to": "2024-12-31"}}
RECOVERY = {"active": {"sick": 0.1}, "sick": {"active": 1.0}}


def write_book(folder, data, contract, rates=RECOVERY, keys=None, **files):
    """`rates` gives the yearly intensity of each exit of each state. All states are valued."""
    exits = [(state, to, rate) for state, by_exit in rates.items() for to, rate in by_exit.items()]
    tables = {
        f"{state}_{to}": "x,qx\n" + "".join(f"{age},{1 - exp(-rate)!r}\n" for age in range(20, 101))
        for state, to, rate in exits
    }
    study = {
        "data": YEAR_END | data,
        "states": {state: {"to": list(by_exit), **BY_AGE} for state, by_exit in rates.items()},
        "references": {name: {"path": f"{name}.csv"} for name in tables},
        "basis": {"sources": [{"state": state, "to": to, "reference": f"{state}_{to}"} for state, to, _ in exits]},
        "contract": contract,
        "valuation": {"date": "2024-12-31", "discount": 0, "states": list(rates)},
    } | (keys or {})
    return write_study(folder, {key: value for key, value in study.items() if value is not None}, **files, **tables)


def value_book(*arguments, closes=False, **options):
    """Run a book up to the valuation, and judge that gate."""
    return run_path(write_book(*arguments, **options), "valuation", closes=closes)


def by_id(ran, column="best_estimate", table="reserves"):
    return dict(ran.table(table).select("id", column).drop_nulls().rows())
