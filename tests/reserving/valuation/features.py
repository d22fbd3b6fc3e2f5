"""A case for each term of a contract and each form of a table, with lives at awkward phases of all their clocks."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from sojourn.experience.state_table import DEFERRED_DAYS, LifeAxis, StateTable
from tests.reserving.valuation.cases import by_age, by_duration, relapsing, two_grades

# Everything ends at 57, which the lives reach in about three years. On the way they cross a band of entry age.
END_AGE = 57


def life(state, duration=2.3, age=648.6, seniority=29.35, **columns):
    return {"state": state, "duration": duration, "age": age, "seniority": seniority, **columns}


@dataclass
class Case:
    tables: dict
    contract: dict
    lives: list
    first_year: dict = field(default_factory=dict)
    elapsed: float = 0.0
    indexed: bool = False


def income(annuity=None, lives=None, tables=None, columns=None, premium=None, **keys):
    """Income protection. `annuity` and `premium` change their terms, and `columns` are given to every life."""
    contract = {
        "end_age": END_AGE,
        "annuities": [
            {"state": "sick", "amount": 100} | (annuity or {}),
            {"state": "invalid", "amount": 60, "paid": "advance"},
        ],
        "premiums": [{"state": "active", "amount": 30} | (premium or {})],
    }
    lives = lives or [life("active"), life("sick", 4.7, 650.1, 17.8)]
    return Case(tables or relapsing(), contract | keys, [one | (columns or {}) for one in lives])


def care(both=None, lives=None, tables=None, columns=None, recovery=0.0, **keys):
    """Care in two grades. `both` changes the terms of both annuities."""
    contract = {
        "end_age": END_AGE,
        "annuities": [
            {"state": "light", "amount": 100, "share": 0.5} | (both or {}),
            {"state": "heavy", "amount": 100} | (both or {}),
        ],
        "premiums": [{"state": "active", "amount": 10}],
    }
    lives = lives or [life("active"), life("light", 1.7, 650.1), life("heavy", 0.8, 649.3, _claim_duration=2.4)]
    return Case(tables or two_grades(recovery), contract | keys, [one | (columns or {}) for one in lives])


def death(**terms):
    return [{"state": state, "to": "dead", "amount": 5_000} | terms for state in ("active", "sick")]


def with_table(tables, state, **changes):
    return tables | {state: replace(tables[state], **changes)}


def cut(tables, state, months, **changes):
    """Return the tables with that of one state ending at a duration."""
    breaks = np.append(tables[state].breaks[tables[state].breaks < months], months)
    rates = tables[state].intensities[..., : breaks.size - 1]
    return with_table(tables, state, breaks=breaks, intensities=rates, **changes)


def stressed(tables, factor):
    return {state: replace(table, intensities=table.intensities * factor) for state, table in tables.items()}


def lapsing():
    """Care, where a life may stop paying. Paid-up lives have a claim state of their own."""
    return {
        "active": by_age(heavy=0.2, paid_up=0.5, surrendered=0.1, dead=0.05),
        "heavy": by_duration(dead=0.025),
        "paid_up": by_age(reduced=0.6, dead=0.05),
        "reduced": by_duration(dead=0.025),
    }


def paid_up(amounts="full", annuity=None, **keys):
    contract = {
        "end_age": END_AGE,
        "annuities": [{"state": state, "amount": 100} | (annuity or {}) for state in ("heavy", "reduced")],
        "lump_sums": [{"state": "paid_up", "to": "dead", "amount": 500}],
        "premiums": [{"state": "active", "amount": 10}],
        "expenses": [{"state": "paid_up", "amount": 2, "every": "month"}, {"share": 0.05, "of": "benefits"}],
        "paid_up": {"state": "paid_up", "values": {0: 0, 3: 0.4, 4: 0.9}, "amounts": amounts},
    }
    lives = [life("active"), life("paid_up", 9.5, seniority=52), life("reduced", seniority=70, _paid_up_seniority=40)]
    return Case(lapsing(), contract | keys, lives)


def on_seniority():
    rates = np.multiply.outer([0.9, 0.05], np.outer([1, 1.5], [0.2, 0.5, 1, 1.6]))
    table = StateTable(
        "seniority", "year", ("sick", "dead"), np.array([0.0, 1, 2.5, 4, 60]), np.array([20.0, 52]), rates
    )
    return relapsing() | {"active": table}


def by_deferred_days():
    tables = relapsing()
    axes = (LifeAxis(DEFERRED_DAYS, np.array([30.0, 90])),)
    for state in ("active", "sick"):
        rates = np.concatenate([tables[state].intensities, 0.6 * tables[state].intensities], axis=1)
        tables = with_table(tables, state, intensities=rates, life_axes=axes)
    return tables


def very_old():
    table = replace(by_duration(dead=0.02), entry_ages=np.array([20.0, 129.5]))
    old = StateTable(
        "age", "year", ("heavy", "dead"), np.array([100.0, 130, 150]), None, np.array([[[0.3, 0.6]], [[0.1, 0.2]]])
    )
    contract = {
        "annuities": [{"state": "heavy", "amount": 100, "max_duration": 18}],
        "premiums": [{"state": "active", "amount": 10}],
        "boundary": 24,
    }
    return Case({"active": old, "heavy": table}, contract, [life("active", age=1_550.3), life("heavy", age=1_600.2)])


def index(start, amount_at="start", **rule):
    return {"indexation": {"rate": 0.15, "from": start, "amount_at": amount_at} | rule}


def steps(by, values):
    return {"schedule": {"by": by, "values": values}}


ONSET = {"counted_from": "onset"}
YEARLY = {"every": "year", "amount": 400}
LONG_CLAIM = [life("active"), life("sick", 16.7, 650.1, 40.8)]
LONG_CARE = [life("active"), life("light", 13.7), life("heavy", 3.8, _claim_duration=20.4)]
WHOLE_MONTHS = [life("active", 24, 648, 24), life("sick", 12, 648, 36)]
SCHEDULES = {
    "age": {0: 1, 55: 2, 56.25: 0.5},
    "subscription_age": {0: 1, 52: 2},
    "seniority": {0: 1, 3: 2, 4.2: 0.5},
    "duration": {0: 1, 3: 2, 7.5: 0.5},
    "year": {2024: 1, 2025: 2, 2027: 0.5},
}
INDICES = {
    "plain": {"indexation": 0.15},
    "valuation in steps": index("valuation", steps=True),
    "valuation capped": index("valuation", max_rate=0.1, max_multiple=1.15),
    "subscription": index("subscription"),
    "subscription in steps": index("subscription", steps=True),
    "subscription in force": index("subscription", "valuation", steps=True),
    "subscription capped": index("subscription", "valuation", max_multiple=1.7),
    "list": {"indexation": [{"rate": 0.05}, index("subscription", steps=True, max_rate=0.1)["indexation"]]},
}
FROM_ONSET = {
    "smooth": index("onset"),
    "in steps": index("onset", steps=True),
    "in force": index("onset", "valuation", steps=True),
    "capped": index("onset", "valuation", max_rate=0.12, max_multiple=1.25),
    "list": {"indexation": [index(start, steps=True)["indexation"] for start in ("onset", "subscription")]},
}
TIMINGS = [(every, paid) for every in ("month", "quarter", "year") for paid in ("advance", "arrears")]
# The phase of the policy's anniversaries is just before, on and just after that of an end.
PHASES = [life("active", age=648 + shift, seniority=24) for shift in (-0.1, 0, 0.1)] + [
    life("sick", age=648.4, seniority=24.7)
]
BOUNDARY_PHASES = [life("active", seniority=24 + shift) for shift in (-0.1, 0, 0.1)] + [life("sick", seniority=27.6)]

CASES = {
    "plain: relapses": income(),
    "plain: whole months": income(lives=WHOLE_MONTHS),
    "plain: daily": income({"paid": "daily", "deferred": 1.5, "max_duration": 9}, premium={"paid": "daily"}),
    "plain: care": care(recovery=0.04),
    "plain: lump sums": income(lump_sums=death()),
    "plain: at the year's end": income(lump_sums=death(paid="year_end", indexation=0.1)),
    "plain: expenses": income(
        expenses=[
            {"state": ["sick", "active"], "amount": 120, "every": "year", "inflation": 0.1},
            {"state": "active", "to": "sick", "amount": 150},
            {"share": 0.2, "of": "premiums"},
            {"share": 0.1, "of": "benefits", "inflation": 0.05},
        ]
    ),
    "column: end age": income(end_age="x", columns={"x": 56.29}),
    "column: end date": income(end_age="x", columns={"x": date(2026, 11, 12)}),
    "column: boundary": income(boundary="x", columns={"x": 13.4}),
    "column: renewal date": income(boundary="x", premium=YEARLY, columns={"x": date(2025, 11, 12)}),
    "column: deferred": income({"deferred": "x", "max_duration": "y"}, columns={"x": 2.5, "y": 11.5}),
    "column: share": income({"share": "x"}, premium={"share": "x"}, lump_sums=death(share="x"), columns={"x": 0.7}),
    "column: indexation": income({"indexation": "x"}, premium={"indexation": "x"}, columns={"x": 0.15}),
    "column: waived after": income(premium={"waived_after": {"sick": "x"}}, columns={"x": 2.6}),
    "column: expenses": income(
        expenses=[
            {"share": "x", "of": "benefits", "inflation": "y"},
            {"state": "sick", "amount": "x", "every": "month", "inflation": "y"},
        ],
        columns={"x": 0.7, "y": 0.1},
    ),
    "policy end: monthly": income(lump_sums=death(), columns={"_policy_end": 7.3}),
    "policy end: yearly": income(premium=YEARLY | {"waived_after": {"sick": 3}}, columns={"_policy_end": 21.3}),
    "policy end: this month": income(columns={"_policy_end": 0.4}),
    "policy end: passed": income(columns={"_policy_end": -3.0}),
    "policy end: after the boundary": income(boundary=6, columns={"_policy_end": 9.3}),
    "own end: premium's age": income(premium={"end_age": "x"}, columns={"x": 55.6}),
    "own end: premium's date": income(premium={"end_age": "x"}, columns={"x": date(2026, 2, 17)}),
    "own end: premium's seniority": income(premium={"max_seniority": "x"}, columns={"x": 36}),
    "own end: yearly premium's seniority": income(premium=YEARLY | {"max_seniority": 48, "paid": "arrears"}),
    "own end: annuity": income({"end_age": 56}),
    "own end: lump sum": income(lump_sums=death(end_age=55.5)),
    **{f"schedule: annuity by {by}": income(steps(by, values)) for by, values in SCHEDULES.items()},
    **{f"schedule: premium by {by}": income(premium=steps(by, values)) for by, values in SCHEDULES.items()},
    **{f"schedule: lump sum by {by}": income(lump_sums=death(**steps(by, values))) for by, values in SCHEDULES.items()},
    **{f"schedule: daily by {by}": income(steps(by, values) | {"paid": "daily"}) for by, values in SCHEDULES.items()},
    "schedule: on its steps": income(
        steps("age", SCHEDULES["age"]), WHOLE_MONTHS, premium=steps("year", SCHEDULES["year"])
    ),
    "schedule: claim duration": care(steps("claim_duration", SCHEDULES["duration"]), recovery=0.04),
    "schedule: two": income({"schedule": [{"by": by, "values": SCHEDULES[by]} for by in ("age", "duration")]}),
    "schedule: expenses": income(
        expenses=[
            {"share": 0.3, "of": "premiums"} | steps("seniority", SCHEDULES["seniority"]),
            {"state": "sick", "amount": 20, "every": "month"} | steps("duration", SCHEDULES["duration"]),
        ]
    ),
    "offset: indexed": income(
        {"less": "x", "share": 0.8, "indexation": 0.1}, lump_sums=death(less="x"), columns={"x": 35}
    ),
    "offset: with schedules": income(
        {
            "less": "x",
            "schedule": [{"by": by, "values": SCHEDULES[by]} for by in ("age", "duration", "subscription_age")],
        },
        expenses=[{"share": "y", "of": "benefits"}],
        columns={"x": 70, "y": 0.2},
    ),
    **{f"indexation: {name}": income(rule, premium=rule, lump_sums=death(**rule)) for name, rule in INDICES.items()},
    "indexation: on an anniversary": income(
        INDICES["subscription in force"], WHOLE_MONTHS, premium=INDICES["subscription in force"]
    ),
    **{f"indexation from onset: {name}": income(rule, LONG_CLAIM) for name, rule in FROM_ONSET.items()},
    **{f"indexation from onset: care {name}": care(rule, LONG_CARE) for name, rule in FROM_ONSET.items()},
    "indexation from onset: lump sum": care(
        lives=LONG_CARE, lump_sums=[{"state": "heavy", "to": "dead", "amount": 2_000} | FROM_ONSET["in steps"]]
    ),
    **{
        f"months later: {name}, {'indexed' if indexed else 'in force'}": replace(
            income(rule, LONG_CLAIM, premium=steps("year", SCHEDULES["year"]), boundary=30),
            elapsed=elapsed,
            indexed=indexed,
        )
        for name, rule, elapsed in [
            ("plain", INDICES["plain"], 12),
            ("steps", INDICES["valuation in steps"], 7.5),
            ("subscription", INDICES["subscription in force"], 12),
            ("onset", FROM_ONSET["in force"], 12),
        ]
        for indexed in (False, True)
    },
    **{
        f"onset: {paid}": care(ONSET | {"paid": paid, "deferred": 3, "max_duration": 15})
        for paid in ("arrears", "advance", "daily")
    },
    "onset: recoveries": care(ONSET | {"deferred": 3, "max_duration": 15}, recovery=0.06),
    "onset: columns": care(ONSET | {"deferred": "x", "max_duration": "y"}, columns={"x": 2.96, "y": 14.5}),
    "onset: quarterly": care(ONSET | {"every": "quarter", "deferred": 1}),
    "onset: yearly": care(ONSET | {"every": "year", "paid": "advance"}, LONG_CARE),
    "onset: boundary": care(ONSET | {"deferred": 3}, boundary=7, recovery=0.06),
    **{f"pool: {paid}": care({"paid": paid}, pool={"months": 10}) for paid in ("arrears", "advance", "daily")},
    "pool: money, partly used": care(pool={"amount": "x", "used": "y"}, columns={"x": 1_500, "y": 630}),
    "pool: months, partly used": care(pool={"months": "x"}, columns={"x": 12, "_pool_used": 4.3}),
    "pool: used up": care(pool={"months": 12, "used": 12}),
    "pool: nearly used up": care(pool={"months": 12, "used": 11.3}),
    "pool: recoveries": care(pool={"months": 8}, recovery=0.06),
    "pool: relapses": income({"deferred": 1}, pool={"months": 6}),
    "pool: deferred in each grade": care({"deferred": 2}, pool={"months": 10}),
    "pool: deferred across grades": care(ONSET | {"deferred": 3}, pool={"months": 10}),
    "pool: deferred across grades, recoveries": care(ONSET | {"deferred": 3}, pool={"months": 8}, recovery=0.06),
    "pool: indexed": care({"indexation": 0.15}, pool={"months": 10}, expenses=[{"share": 0.1, "of": "benefits"}]),
    "pool: indexed from onset": care(FROM_ONSET["in steps"], pool={"months": 15}),
    "pool: quarterly": care({"every": "quarter"}, pool={"months": 10}),
    "pool: shares and offsets": care({"less": "x"}, pool={"amount": 700}, columns={"x": 27}),
    "pool: a step by duration": income(
        annuities=[
            {"state": "sick", "amount": 100, "max_duration": 3},
            {"state": "sick", "amount": 60, "deferred": 3},
            {"state": "invalid", "amount": 80},
        ],
        pool={"months": 7},
    ),
    "paid up: full amounts": paid_up(),
    "paid up: reduced amounts": paid_up("reduced"),
    "paid up: offset": paid_up(annuity={"less": 30}),
    "paid up: pool": paid_up(pool={"months": 8}),
    "paid up: boundary": paid_up(boundary=20),
    "paid up: surrender values": paid_up(
        lump_sums=[{"state": "active", "to": "surrendered", "amount": 3_000} | steps("seniority", {0: 0, 3: 0.4, 4: 1})]
    ),
    **{
        f"premiums to an end age: {every}, {paid}": income(lives=PHASES, premium={"every": every, "paid": paid})
        for every, paid in TIMINGS
    },
    **{
        f"premiums to a boundary: {every}, {paid}": income(
            lives=BOUNDARY_PHASES, boundary=24, premium={"every": every, "paid": paid, "waived_after": {"sick": 3}}
        )
        for every, paid in TIMINGS
    },
    **{
        f"annuities: {every}, {paid}": income({"every": every, "paid": paid, "amount": 1_000}, PHASES[::3])
        for every, paid in TIMINGS
    },
    **{
        f"annuities on anniversaries: {every}, {paid}": income(
            {"every": every, "paid": paid, "on_policy_anniversaries": True, "deferred": 2, "max_duration": 20}, PHASES
        )
        for every, paid in TIMINGS
    },
    "waiting: after a recovery": income(
        lives=[life("active", 1.2, seniority=1.2), life("sick", 0.5, seniority=3.3)], waiting={"sick": 18}
    ),
    "waiting: columns": income(waiting={"sick": "x", "dead": "y"}, lump_sums=death(), columns={"x": 33, "y": 40.5}),
    "waiting: a refund": income(
        waiting={"sick": 40}, lump_sums=[{"state": "active", "to": "sick", "amount": 900, "during_waiting": True}]
    ),
    "indexation: of expenses": income(
        expenses=[{"state": "sick", "amount": 50, "every": "month", "inflation": FROM_ONSET["in steps"]["indexation"]}]
    ),
    "waiting: one way in": care(waiting={"heavy": 40}, recovery=0.06),
    "closure: named exit": income(tables=cut(relapsing(), "sick", 9, closed=True, closing_exit="invalid")),
    "closure: back to work": income(tables=cut(relapsing(), "sick", 6.5, closed=True, closing_exit="active")),
    "closure: death": income(tables=cut(relapsing(), "sick", 9, closed=True, closing_exit="dead"), lump_sums=death()),
    "closure: the contract ends": income(tables=cut(relapsing(), "sick", 9, closed=True, closing_exit="retired")),
    "closure: no exit": income(tables=cut(relapsing(), "sick", 9, closed=True)),
    "closure: none": income(tables=cut(relapsing(), "sick", 9)),
    "closure: sole exit": care(
        tables=cut(two_grades(), "heavy", 9, closed=True), lump_sums=[{"state": "heavy", "to": "dead", "amount": 900}]
    ),
    "closure: at an age": income(
        tables=cut(relapsing(), "active", 56, closed=True, closing_exit="dead"), lump_sums=death()
    ),
    "closure: entered after its age": care(
        tables=cut(
            two_grades() | {"light": by_age(heavy=0.4, dead=0.1)}, "light", 55, closed=True, closing_exit="heavy"
        )
    ),
    "closure: before a yearly premium": income(
        lives=[life("sick", 7.2, seniority=22), life("sick", 6.7, seniority=22)],
        premium=YEARLY,
        tables=cut(relapsing(), "sick", 9, closed=True, closing_exit="active"),
    ),
    "closure: just before the boundary": income(
        lives=[life("sick", 7.2)], boundary=2, tables=cut(relapsing(), "sick", 9, closed=True, closing_exit="active")
    ),
    "closure: just before the end": income(
        lives=[life("sick", 7.2, age=682)], tables=cut(relapsing(), "sick", 9, closed=True, closing_exit="invalid")
    ),
    "closure: whole months": income(
        lives=WHOLE_MONTHS, tables=cut(relapsing(), "sick", 18, closed=True, closing_exit="invalid")
    ),
    "closure: with a pool": care(
        tables=cut(two_grades(), "light", 6, closed=True, closing_exit="heavy"), pool={"months": 8}
    ),
    "onset: yearly, to an end age": care(
        ONSET | {"every": "year"}, [life("light", 12 + shift, age=660) for shift in (-0.2, 0.2)]
    ),
    "onset: quarterly, to its last month": care(
        ONSET | {"every": "quarter", "max_duration": 12}, [life("light", 0.4), life("light", 8.5)]
    ),
    "own end: yearly premium's date": income(
        lives=PHASES[1::2], premium=YEARLY | {"end_age": "x"}, columns={"x": date(2026, 9, 21)}
    ),
    "own end: annuity on anniversaries": income(
        {"every": "year", "on_policy_anniversaries": True, "end_age": 56.03}, PHASES[::3]
    ),
    "seen from: in the second grade": care(
        tables=with_table(two_grades(), "heavy", seen_from=3.0), lives=[life("heavy", 0.2, _claim_duration=1.0)]
    ),
    "plain: the last months": income(lives=[life("active", age=681.3), life("sick", age=681.3)]),
    "plain: a short benefit": income({"deferred": 0.25, "max_duration": 1.5, "paid": "daily"}),
    "plain: waived after": income(premium={"waived_after": {"sick": 1}, "amount": 100}),
    "closure: on a payment in advance": income(
        {"paid": "advance"}, tables=cut(relapsing(), "sick", 9, closed=True, closing_exit="invalid")
    ),
    "closure: across grades": care(
        ONSET | {"deferred": 3}, tables=cut(two_grades(), "light", 9, closed=True, closing_exit="heavy")
    ),
    "seen from: two ways in": care(
        tables=with_table(two_grades(), "heavy", seen_from=3.0),
        lives=[life("active"), life("light"), life("heavy", 0.8), life("heavy", 0.8, _claim_duration=5.0)],
    ),
    "seen from: age clock": income(
        {"deferred": 3},
        [life("active"), life("sick", 1.1)],
        relapsing() | {"sick": replace(by_age(active=2.0, invalid=0.2), seen_from=2.96)},
    ),
    "seen from: own": income(
        lives=[life("active"), life("sick", 1.1)],
        tables=with_table(relapsing(), "sick", seen_from=1.0),
        columns={"_seen_from": 4.5},
    ),
    "tables: life axis": income(
        tables=by_deferred_days(),
        lives=[life("active", **{DEFERRED_DAYS: 90.0}), life("sick", **{DEFERRED_DAYS: 30.0})],
    ),
    "tables: seniority clock": income(tables=on_seniority()),
    "tables: first year": replace(income(lump_sums=death()), first_year=stressed(relapsing(), 1.5)),
    "tables: first year, across grades": replace(
        care(ONSET | {"deferred": 3}, pool={"months": 10}), first_year=stressed(two_grades(), 1.5)
    ),
    "tables: beyond age 130": very_old(),
}

# Sojourn knows a move only to its month, so an instalment within half a month of a closure, a step or an end may be
# paid in part. These cases may be out by half of the amount given here, which is at most one instalment.
INSTALMENT_AT_STAKE = {
    "closure: before a yearly premium": 400,
    "closure: just before the end": 100,
    "closure: just before the boundary": 100,
    "closure: back to work": 30,
    "onset: yearly, to an end age": 100,
    "onset: quarterly, to its last month": 10,
    "closure: whole months": 30,
    "closure: at an age": 30,
    "closure: entered after its age": 30,
    "onset: daily": 2,
    "onset: yearly": 10,
    "onset: quarterly": 10,
    "pool: nearly used up": 5,
    "policy end: this month": 5,
    "plain: the last months": 5,
    "months later: steps, in force": 15,
    "months later: steps, indexed": 15,
}
# For the same reason, much of one payment may be counted in the next month in these cases.
PAID_NEAR_A_MONTHS_EDGE = ("closure: at an age", "closure: with a pool")
