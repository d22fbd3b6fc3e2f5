"""What the stages of the pack read in common: the study's options, the regimes, and the portfolios to shock."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from sojourn.core.regulation import REGIMES, Regime, Topic, day_under, regime_on, topic_path
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.solvency.losses import PortfolioToShock, ShockValuer, with_ceded_shares
from sojourn.solvency.provisions import with_line
from sojourn.solvency.rules import TOPICS, Rules
from sojourn.study.schema import Study
from sojourn.study.sections.solvency import Solvency
from sojourn.tables.late_claims import LATE_STAYS
from sojourn.tables.yield_curves import DISCOUNT_CURVES
from tasks.engine.stage import Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.late_claims import late_book
from tasks.inputs.valuation import discount_curve, open_stays, products, valuation_options


def has_pack(study: Study) -> bool:
    """Return whether the study asks for the Solvency II pack."""
    return study.solvency is not None


def solvency_options(work: Workspace) -> Solvency:
    """Return the study's `solvency` section."""
    assert work.study.solvency is not None
    return work.study.solvency


def is_reinsurer(work: Workspace) -> bool:
    """Return whether the study is for the reinsurer that accepts the treaties, rather than for the cedant."""
    return work.study.reinsurance is not None and work.study.reinsurance.view == "reinsurer"


def applied_regime(work: Workspace) -> Regime:
    """Return the regime that the study names, or else the one in force at the valuation date."""
    work.resource(topic_path("regimes"))
    valuation = valuation_options(work)
    return valuation.regime or regime_on(valuation.date)


def regimes_shown(work: Workspace) -> list[Regime]:
    """Return the regime that applies, then the other one if the study shows them side by side."""
    applied = applied_regime(work)
    others = [regime for regime in REGIMES if regime != applied] if solvency_options(work).side_by_side else []
    return [applied, *others]


def stack_regimes(tables: Mapping[Regime, pl.DataFrame]) -> pl.DataFrame:
    """Stack one table for each regime, with `regime` as the first column."""
    return pl.concat(table.select(pl.lit(regime).alias("regime"), pl.all()) for regime, table in tables.items())


def rules_under(work: Workspace, regime: Regime) -> Rules:
    """Return the regime's parameters, as they stand on its day nearest to the valuation date."""
    parameters = Topic.read(*(work.resource(topic_path(topic)) for topic in TOPICS))
    return Rules(parameters, day_under(regime, valuation_options(work).date))


def has_own_curve(work: Workspace, regime: Regime) -> bool:
    """Return whether this is the regime shown alongside, and the study gives its extrapolation of the curve."""
    return regime != applied_regime(work) and f"current_{regime}" in work.table(DISCOUNT_CURVES)["curve"]


def curve_under(work: Workspace, regime: Regime, name: str = "current") -> DiscountCurve:
    """Return the named curve as the regime extrapolates it, or the valuation's if the regime has none of its own."""
    return discount_curve(work, f"{name}_{regime}" if has_own_curve(work, regime) else name)


def portfolios_to_shock(work: Workspace, regime: Regime) -> list[PortfolioToShock]:
    """Return the open stays, then any late and pending claims that are still running."""
    study, options = work.study, solvency_options(work)
    valuer = ShockValuer(
        products=products(work),
        clocks=study.clocks,
        basis=valued_basis(work),
        curve=curve_under(work, regime),
        natures=options.transitions,
        step=options.step,
        revised_states=study.claim_states if options.revised is None else options.revised,
        rules=rules_under(work, regime),
        is_reinsurer=is_reinsurer(work),
    )

    def with_line_and_cessions(stays: pl.DataFrame) -> pl.DataFrame:
        treaties = study.reinsurance.treaties if study.reinsurance else {}
        return with_ceded_shares(with_line(stays, options.line_of), treaties)

    portfolios = [PortfolioToShock(valuer, with_line_and_cessions(open_stays(work)))]
    if study.late_claims:
        book = late_book(work)
        late_valuer = replace(valuer, products=book.claim_terms, basis=book.basis)
        portfolios.append(PortfolioToShock(late_valuer, with_line_and_cessions(work.table(LATE_STAYS))))
    return portfolios
