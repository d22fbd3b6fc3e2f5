"""The portfolios of the templates and of the validation. Their laws are plausible, but describe no real insurer."""

from dataclasses import replace
from datetime import date

from sojourn.simulation.factors import Factors
from sojourn.simulation.laws import Term, gompertz
from sojourn.simulation.portfolio import SimulatedPortfolio
from sojourn.simulation.records import Records

DISABILITY = SimulatedPortfolio(
    laws={
        "active": (
            gompertz("incapacity", 0.10, at_age=40, slope=0.02, female=1.2),
            gompertz("invalidity", 0.0004, at_age=40, slope=0.06),
            gompertz("dead", 0.0012, at_age=40, slope=0.085, female=0.55),
        ),
        "incapacity": (
            Term("active", 3.0, at_age=40, by_entry_age=-0.015, by_duration=-4.0),
            Term("active", 1.4, at_age=40, by_entry_age=-0.015, by_duration=-0.5),
            Term("invalidity", 0.03, at_age=40, by_entry_age=0.03, by_duration=1.2),
            gompertz("dead", 0.012, at_age=40, slope=0.04, female=0.7),
        ),
        "invalidity": (gompertz("dead", 0.016, at_age=40, slope=0.04, female=0.7),),
    },
    sold=(date(1995, 1, 1), date(2024, 12, 31)),
    ages=(20, 50),
    kept_since=date(2013, 1, 1),
    extracted=date(2024, 12, 31),
    cover_ends=65,
    share_female=0.48,
    monthly_benefit=1_200,
)

DISABILITY_WITH_FACTORS = replace(
    DISABILITY,
    jobs={"office": 0.55, "retail": 0.25, "manual": 0.195, "offshore": 0.005},
    factors={
        ("active", "incapacity"): Factors(by_job=(0.8, 1.0, 1.4, 1.8), trend=0.01),
        ("incapacity", "active"): Factors(benefit_power=-0.15),
    },
)

LTC = SimulatedPortfolio(
    laws={
        "autonomous": (
            gompertz("neurological", 0.0043, at_age=80, slope=0.135, female=0.85),
            gompertz("cancer", 0.0024, at_age=80, slope=0.085, female=0.6),
            gompertz("dementia", 0.0072, at_age=80, slope=0.19, female=1.45),
            gompertz("other", 0.0030, at_age=80, slope=0.22, female=1.15),
            gompertz("dead", 0.052, at_age=80, slope=0.10, female=0.58),
            gompertz("lapsed", 0.0045, at_age=80, slope=-0.13),
        ),
        "neurological": (
            Term("dead", 0.35, by_duration=-3.0),
            gompertz("dead", 0.19, at_age=80, slope=0.05, female=0.7),
        ),
        "cancer": (
            Term("dead", 5.0, by_duration=-3.0),
            gompertz("dead", 0.45, at_age=80, slope=0.02, female=0.9),
        ),
        "dementia": (gompertz("dead", 0.20, at_age=80, slope=0.07, female=0.6),),
        "other": (
            Term("dead", 0.7, by_duration=-3.0),
            gompertz("dead", 0.24, at_age=80, slope=0.05, female=0.7),
        ),
    },
    sold=(date(2000, 1, 1), date(2020, 12, 31)),
    ages=(60, 75),
    kept_since=date(2012, 1, 1),
    extracted=date(2024, 12, 31),
    cover_ends=120,
    share_female=0.6,
    monthly_benefit=900,
)

INCOME_PROTECTION = SimulatedPortfolio(
    laws={
        "active": (
            gompertz("sick", 0.06, at_age=40, slope=0.03),
            gompertz("dead", 0.001, at_age=40, slope=0.085),
        ),
        "sick": (
            Term("active", 2.5, by_duration=-3.0),
            Term("active", 0.6),
            Term("dead", 0.02),
        ),
    },
    sold=(date(2015, 1, 1), date(2024, 12, 31)),
    ages=(25, 50),
    kept_since=date(2015, 1, 1),
    extracted=date(2024, 12, 31),
    cover_ends=65,
    share_female=0.5,
    monthly_benefit=1_200,
    benefit_spread=0.5,
)

_ONSET, _RECOVERY = ("active", "sick"), ("sick", "active")
FEATURES = {
    "plain": INCOME_PROTECTION,
    "calendar": replace(INCOME_PROTECTION, factors={_ONSET: Factors(trend=0.04), _RECOVERY: Factors(trend=-0.04)}),
    "amount": replace(INCOME_PROTECTION, factors={_RECOVERY: Factors(benefit_power=-0.3)}),
    "seniority": replace(INCOME_PROTECTION, factors={_ONSET: Factors(selection=(0.5, 0.7, 0.9))}),
    "recording": replace(INCOME_PROTECTION, records=Records(late_exit=_RECOVERY, late_days=30)),
    "deferred": replace(INCOME_PROTECTION, records=Records(deferred_state="sick", deferred_days=90)),
}
"""One book without any feature of a real one, and the same with each feature in turn."""
