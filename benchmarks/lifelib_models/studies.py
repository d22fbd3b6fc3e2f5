"""Writes each of lifelib's two models as a study, with its model points as the extract. Times are in years.

lifelib starts a policy year at the valuation date. So a life that is already in claim or paid up subscribed a whole
number of years ago here, and the extract gives the amounts at that subscription which have grown to lifelib's. Each
point is a segment, so that it has its own rates and its own cash flows.
"""

from collections.abc import Callable, Iterable
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from benchmarks.lifelib_models.inputs import Inputs, Point, months_between_premiums
from benchmarks.lifelib_models.record import DISCOUNT

Keys = dict[str, Any]

_NOW = 100


def write_income_protection(inputs: Inputs, folder: Path) -> Path:
    """Write the study of `uklib`, and return its path."""
    given, points = inputs.constants, inputs.points
    ages = np.arange(min(point["entry_age"] for point in points), max(point["expiry_age"] for point in points))
    rows, by_age = list[Keys](), dict[str, Any](age=ages)
    for point in points:
        rates = {"death": inputs.mortality(point, ages), "claim": inputs.inception(point, ages)}
        by_age |= {f"{name}_{point['point_id']}": rate for name, rate in rates.items()}
        years = ceil(point["claim_duration_months"] / 12)
        escalation = given["rpi_rate"] * (point["escalation"] == "RPI")
        rows.append(
            _stay(point, "active" if point["status"] == "active" else "sick", years)
            | {
                "product": "claim_only" if point["recovery_basis"] == "exit" else "policy",
                "end_age": point["expiry_age"],
                "benefit": point["benefit_mth"] / (1 + escalation) ** years,
                "escalation": escalation,
                "premium": point["premium_mth"] / (1 + given["esc_prem_mult"] * escalation) ** years,
                "premium_escalation": given["esc_prem_mult"] * escalation,
            }
        )
    inflating = {"every": "year", "inflation": {"rate": given["inflation_rate"], "steps": True}}

    def contract(*states: str) -> Keys:
        return {
            "end_age": "end_age",
            "annuities": [{"state": "sick", "amount": "benefit", "indexation": _on_anniversaries("escalation")}],
            "expenses": [
                {"state": list(states), "amount": given["expense_maint"]} | inflating,
                {"state": "sick", "amount": given["expense_claim"]} | inflating,
            ],
        }

    premium = {"state": "active", "amount": "premium", "indexation": _on_anniversaries("premium_escalation")}
    longest = ages.size + ceil(max(point["claim_duration_months"] for point in points) / 12)
    entry_ages = {"from": int(ages[0]), "to": max(point["entry_age"] for point in points) + 1}
    study = {
        "name": "lifelib's income protection",
        "states": {
            "active": _state(["dead", "lapsed", "sick"], "seniority", 0, ages.size) | {"entry_ages": entry_ages},
            "sick": _state(["active", "dead"], "duration", 0, longest),
        },
        "references": {
            "death": _by_age("death", "q", rows),
            "claim": _by_age("claim", "q", rows),
            "lapse": _by_year("lapse_rate", "seniority"),
            "recovery": _by_year("recovery_rate", "duration"),
            "death_in_claim": _by_year("mort_rate_sick", "duration"),
        },
        "basis": {
            "sources": [
                *_sources("active", dead="death", lapsed="lapse", sick="claim"),
                *_sources("sick", active="recovery", dead="death_in_claim"),
            ]
        },
        "products": {
            "column": "product",
            "contracts": {
                "policy": contract("active", "sick") | {"premiums": [premium]},
                "claim_only": contract("sick"),
            },
        },
    }
    tables = {"lapse_rate": "lapse", "recovery_rate": "termination", "mort_rate_sick": "termination"}
    by_year = {column: inputs.by_year(table, column, longest) for column, table in tables.items()}
    return _write(folder, study, policies=rows, by_age=by_age, by_year={"years": np.arange(longest)} | by_year)


def write_dependency(inputs: Inputs, folder: Path) -> Path:
    """Write the study of `frlib`, and return its path. Each cause has its own states, for its own waiting period."""
    given, points, causes = inputs.constants, inputs.points, inputs.causes
    ages = np.arange(min(point["entry_age"] for point in points), int(given["terminal_age"]))
    rows, by_age, contracts = list[Keys](), dict[str, Any](age=ages), {}
    for point in points:
        # A point has one age at subscription, so its lapses by policy year can be given by attained age too.
        lapse = inputs.by_year("lapse", "lapse_rate", ages.size)[np.maximum(ages - point["entry_age"], 0)]
        partial, total = inputs.incidence(point, ages)
        rates = {"death": inputs.mortality(point, ages), "lapse": lapse, "partial": partial, "total": total}
        by_age |= {f"{name}_{point['point_id']}": rate for name, rate in rates.items()}
        row = _dependency_row(inputs, point)
        contracts[row["product"]] = _dependency_contract(inputs, point, ages.size)
        rows.append(row)

    onsets = {f"{grade}_{cause}": grade for grade in ("partial", "total") for cause in causes}
    active = {"autonomous": ["dead", "paid_up", *onsets], "paid_up": ["dead", "total_reduced"]}
    exits = {f"partial_{cause}": ["dead", f"total_{cause}"] for cause in causes}
    exits |= {state: ["dead"] for state in (*_grade("total", causes), "total_reduced")}
    aggravation = {"name": "constant", "mu": given["aggravation_rate"], "unit": "year"}
    study = {
        "name": "lifelib's dependency",
        "states": {
            state: _state(to, "age", int(ages[0]), int(given["terminal_age"])) for state, to in (active | exits).items()
        },
        "references": {
            "death": _by_age("death", "q", rows),
            "partial": _by_age("partial", "mu", rows),
            "total": _by_age("total", "mu", rows),
            "lapse": _by_age("lapse", "q", rows),
        },
        "basis": {
            "sources": [
                *_sources("autonomous", dead="death", paid_up="lapse", **onsets),
                *_sources("paid_up", dead="death", total_reduced="total"),
                *(source for state in exits for source in _sources(state, dead="death")),
                *({"state": f"partial_{cause}", "to": f"total_{cause}", "law": aggravation} for cause in causes),
            ],
            "adjustments": [
                *(
                    {"state": "autonomous", "to": [f"partial_{cause}", f"total_{cause}"], "factor": share}
                    | {"reason": "The share of this cause"}
                    for cause, share in causes.items()
                ),
                *(
                    {"state": state, "to": "dead", "factor": given[f"mort_{state.split('_')[0]}_mult"]}
                    | {"reason": "The excess mortality of this grade"}
                    for state in exits
                ),
            ],
        },
        "products": {"column": "product", "contracts": contracts},
    }
    return _write(folder, study, policies=rows, by_age=by_age)


WRITERS: dict[str, Callable[[Inputs, Path], Path]] = {"uklib": write_income_protection, "frlib": write_dependency}


def _dependency_row(inputs: Inputs, point: Point) -> Keys:
    given, years = inputs.constants, point["years_paid"] + ceil(point["claim_duration_months"] / 12)
    states = {"autonomous": "autonomous", "reduced": "paid_up", "partial": "partial_illness", "total": "total_illness"}
    index = (1 + given["reval_guarantee"]) ** years
    product = "{cover_type}_{premium_mode}_franchise{franchise_months}_reduction{reduction_qualifying_years}"
    return _stay(point, states[point["status"]], years) | {
        "product": product.format(**point),
        "annuity": point["rente_total_mth"] / index,
        "partial_share": point["partial_ratio"],
        "franchise": point["franchise_months"],
        "capital": point["capital_amount"] * point["capital_option"] / index,
        "premium": point["premium_mth"] * months_between_premiums(point) / index,
        "premium_share": 1 - given["couple_discount_rate"] * point["couple_discount"],
        **{f"waiting_{cause}": point[f"carence_{cause}_months"] for cause in inputs.causes},
    }


def _dependency_contract(inputs: Inputs, point: Point, years: int) -> Keys:
    given, causes = inputs.constants, inputs.causes
    guarantee, revaluation = given["reval_guarantee"], given["reval_rente"]
    paying, claiming = _paying_and_claiming(point, causes)
    onsets: list[Keys] = [{"state": state, "to": to} for state, to in _onsets(point, causes)]
    paid_up_onset: Keys = {"state": "paid_up", "to": "total_reduced"}
    indexed = _on_anniversaries(guarantee)
    # In claim the guarantee's index runs on, and a second rule makes up the annuity's higher rate.
    from_onset = {"from": "onset", "amount_at": "valuation"}
    in_claim = [indexed, {"rate": (1 + revaluation) / (1 + guarantee) - 1} | from_onset]
    annuity = {"amount": "annuity", "deferred": "franchise", "counted_from": "onset"}
    inflating = {"every": "month", "inflation": {"rate": given["inflation_rate"], "steps": True}}
    in_force = [*paying, *claiming, "total_reduced"]
    # A paid-up life keeps a share of the annuity as it was indexed when the life stopped paying.
    kept = inputs.share_kept(point, years) * (1 + guarantee) ** np.arange(years)
    premium = {"amount": "premium", "share": "premium_share"}
    refund = premium | {"during_waiting": True, "schedule": _premiums_paid(inputs, point)}
    return {
        "end_age": given["terminal_age"],
        "waiting": {state: f"waiting_{state.split('_')[1]}" for state in claiming},
        "paid_up": {"state": "paid_up", "values": _yearly(kept)["values"], "amounts": "full"},
        "annuities": [
            *(
                {"state": state, **annuity, "indexation": in_claim}
                | ({"share": "partial_share"} if state.startswith("partial") else {})
                for state in claiming
            ),
            {"state": "total_reduced", **annuity, "indexation": {"rate": revaluation} | from_onset},
        ],
        "lump_sums": [
            onset | sum_paid for onset in onsets for sum_paid in ({"amount": "capital", "indexation": indexed}, refund)
        ],
        "premiums": [
            {
                "state": paying,
                **premium,
                "every": {"monthly": "month", "quarterly": "quarter", "annual": "year"}[point["premium_mode"]],
                "indexation": indexed,
                "schedule": _yearly(inputs.revisions(years)),
            }
        ],
        "expenses": [
            {"state": [*in_force, "paid_up"], "amount": given["expense_maint"]} | inflating,
            {"state": in_force, "amount": given["expense_assist"]} | inflating,
            *(onset | {"amount": given["expense_claim_adj"]} for onset in (*onsets, paid_up_onset)),
            {
                "state": [*claiming, "total_reduced"],
                "amount": given["expense_rente"],
                "every": "month",
                "schedule": {"by": "claim_duration", "values": {0: 0} | {point["franchise_months"]: 1}},
            },
        ],
    }


def _premiums_paid(inputs: Inputs, point: Point) -> Keys:
    """Return the schedule of the premiums paid so far, as a multiple of the first, over the longest waiting period."""
    longest = max(other[f"carence_{cause}_months"] for other in inputs.points for cause in inputs.causes)
    months = np.arange(0, longest, months_between_premiums(point))
    years = months // 12
    paid = np.cumsum((1 + inputs.constants["reval_guarantee"]) ** years * inputs.revisions(years[-1] + 1)[years])
    return {"by": "seniority", "values": dict(zip((months / 12).tolist(), paid.tolist(), strict=True))}


def _grade(grade: str, causes: Iterable[str]) -> list[str]:
    return [f"{grade}_{cause}" for cause in causes]


def _paying_and_claiming(point: Point, causes: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the states in which premiums are due, and those in which the full contract pays an annuity."""
    partial, total = _grade("partial", causes), _grade("total", causes)
    if point["cover_type"] == "total_only":
        return ["autonomous", *partial], total
    return ["autonomous"], [*partial, *total]


def _onsets(point: Point, causes: Iterable[str]) -> list[tuple[str, list[str]]]:
    """Return each state in which premiums are due, with its exits that start a claim."""
    (autonomous, *partial), claiming = _paying_and_claiming(point, causes)
    return [(autonomous, claiming), *((state, [state.replace("partial", "total")]) for state in partial)]


def _stay(point: Point, state: str, years_in_force: int) -> Keys:
    entered = _NOW - point["claim_duration_months"] / 12
    return {
        "id": str(point["point_id"]),
        "state": state,
        "to": None,
        "start": entered,
        "stop": None,
        "birth": _NOW - point["entry_age"],
        "subscribed": _NOW - years_in_force,
        "point": point["point_id"],
    }


def _state(exits: list[str], clock: str, first: int, last: int) -> Keys:
    return {"to": exits, "clock": clock, "unit": "year", "breaks": {"from": first, "to": last}}


def _by_age(name: str, holds: str, rows: list[Keys]) -> Keys:
    columns = {str(row["point"]): f"{name}_{row['point']}" for row in rows}
    return {"path": "by_age.csv", "column": columns, "holds": holds, "per": "year", "by": {"age": "age"}}


def _by_year(column: str, clock: str) -> Keys:
    return {
        "path": "by_year.csv",
        "column": column,
        "holds": "q",
        "per": "year",
        "by": {clock: "years"},
        "unit": "year",
    }


def _sources(state: str, **references: str) -> list[Keys]:
    return [{"state": state, "to": to, "reference": name} for to, name in references.items()]


def _on_anniversaries(rate: float | str) -> Keys:
    return {"rate": rate, "from": "subscription", "steps": True, "amount_at": "start"}


def _yearly(multiples: Iterable[float]) -> Keys:
    return {"by": "seniority", "values": dict(enumerate(map(float, multiples)))}


def _write(folder: Path, study: Keys, **tables: Keys | list[Keys]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        pl.DataFrame(table).write_csv(folder / f"{name}.csv")
    study |= {
        "data": {"episodes": {"path": "policies.csv"}, "observed": {"to": _NOW}},
        "segments": {"columns": ["point"]},
        "valuation": {"date": _NOW, "discount": DISCOUNT},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False, default_flow_style=None), "utf-8")
    return folder / "study.yaml"
