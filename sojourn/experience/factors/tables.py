"""The tables that describe the rating factors, and the figures that their gate judges."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.special import betaincinv

from sojourn.core.arrays import Floats, divide
from sojourn.core.intervals import tail, z_score
from sojourn.core.labels import BLANK_LEVEL
from sojourn.experience.effects import level_text
from sojourn.experience.factors.exits import ExitFit
from sojourn.experience.factors.states import StateFactors
from sojourn.experience.factors.terms import Term
from sojourn.experience.state_table import basis_effects, basis_frame

_KEYS = dict.fromkeys(("state", "to", "effect"), pl.String)
# The interval of a line is no line: it narrows in the middle.
_POINTS_OF_LINE = 17
# A study has many terms and exits, and chance should set two rates apart in none of them.
_GAP_CONFIDENCE = 0.999


def _each_term(factors: Sequence[StateFactors]) -> Iterator[tuple[dict[str, str], StateFactors, ExitFit, Term]]:
    for state in factors:
        for task, fit in zip(state.tasks, state.fits, strict=True):
            for term in state.exposure.terms:
                yield {"state": state.state, "to": task.to, "effect": term.name}, state, fit, term


def _by_level(keys: dict[str, str], term: Term, each: int, **columns: Any) -> pl.DataFrame:
    """Return `each` rows for every level of a term."""
    labels = pl.Series([level_text(level) for level in term.reader.levels for _ in range(each)], dtype=pl.String)
    rows = pl.DataFrame({"level": labels, **columns}, nan_to_null=True)
    return rows.select(*(pl.lit(value).alias(name) for name, value in keys.items()), pl.all())


def _penalties(fit: ExitFit, term: Term) -> dict[str, float]:
    weights = zip(fit.design.ridges, fit.ridge_weights.tolist(), strict=True)
    return {ridge.on: weight for ridge, weight in weights if ridge.term == term.name}


def factor_effects_table(factors: Sequence[StateFactors], level: float) -> pl.DataFrame:
    """Return each relativity with its interval."""
    frames = []
    for keys, _, fit, term in _each_term(factors):
        at, logs, se = fit.values(term, _POINTS_OF_LINE)
        at = np.tile(at if term.has_slope else np.nan, len(logs))
        logs, margin = logs.ravel(), z_score(level) * se.ravel()
        bounds = {"lower": np.exp(logs - margin), "upper": np.exp(logs + margin)}
        frames.append(_by_level(keys, term, se.shape[1], at=at, relativity=np.exp(logs), log_se=se.ravel(), **bounds))
    return pl.concat(frames)


def factor_experience(factors: Sequence[StateFactors]) -> pl.DataFrame:
    """Return the exposure, and the events seen and expected, in each level and band of each term."""
    frames = []
    for keys, state, fit, term in _each_term(factors):
        actual, before, after = fit.events[term.name]
        frames.append(
            _by_level(
                keys,
                term,
                term.bands,
                low=np.tile(term.edges[:-1], term.shape[0]),
                high=np.tile(term.edges[1:], term.shape[0]),
                exposure=state.time_at_risk[term.name],
                events=actual.round().astype(np.int64),
                expected_before=before,
                expected_after=after,
                ratio_before=divide(actual, before, np.nan),
                ratio_after=divide(actual, after, np.nan),
                credibility=after / (after + _penalties(fit, term).get("levels", np.nan)),
            )
        )
    return pl.concat(frames)


def factor_terms(factors: Sequence[StateFactors]) -> pl.DataFrame:
    """Return each term's degrees of freedom, penalties and range, with the slope of a single line."""
    rows = []
    for keys, _, fit, term in _each_term(factors):
        logs = fit.values(term)[1]
        own, penalties = fit.design.coefficients[term.name], _penalties(fit, term)
        ridges = [ridge for ridge in fit.design.ridges if ridge.term == term.name]
        slope = slope_se = None
        if term.has_slope and not term.is_smooth and not term.reader.by:
            line, knots = fit.design.shapes[term.name][:, 0], term.knots.at
            per_unit = (line[1] - line[0]) / (knots[1] - knots[0]) * (12 if term.clock else 1)
            slope, slope_se = per_unit * fit.coefficients[own][0], per_unit * np.sqrt(fit.covariance[own, own][0, 0])
        rows.append(
            keys
            | {
                "kind": term.kind.value,
                "events": round(fit.events[term.name].actual.sum()),
                "edf": sum(ridge.edf(penalties[ridge.on], fit.covariance) for ridge in ridges),
                "penalty": penalties.get("levels", penalties.get("slope")),
                "bend_penalty": penalties.get("bends"),
                "slope": slope,
                "slope_se": slope_se,
                "lowest": np.exp(logs.min()),
                "highest": np.exp(logs.max()),
                "own_share": fit.design.own_shares[term.name],
            }
        )
    return pl.DataFrame(rows, schema_overrides=dict.fromkeys(("bend_penalty", "slope", "slope_se"), pl.Float64))


def factor_checks(factors: Sequence[StateFactors], terms: pl.DataFrame) -> pl.DataFrame:
    """Return what the gate judges of each row of `terms`."""
    unsettled = [float(not fit.is_settled) for _, _, fit, _ in _each_term(factors)]
    blank_gap = pl.Series([_blank_gap(fit, term) for _, _, fit, term in _each_term(factors)])
    exit_shortfall = pl.Series([_exit_shortfall(fit, term) for _, _, fit, term in _each_term(factors)])
    widest = pl.max_horizontal("highest", 1 / pl.col("lowest"))
    is_finite = pl.all_horizontal(pl.col("lowest", "highest", "edf").is_finite(), pl.col("lowest") > 0)
    return terms.select(
        *_KEYS,
        "own_share",
        widest=widest,
        blank_gap=blank_gap,
        exit_shortfall=exit_shortfall,
        invalid=(~is_finite).cast(pl.Int64),
        unsettled=pl.Series(unsettled),
    )


def _blank_gap(fit: ExitFit, term: Term) -> float:
    """Return how many times higher or lower, at the least, the blanks' rate is than that of a term's other levels."""
    is_blank = np.repeat([BLANK_LEVEL in level for level in term.reader.levels], term.bands)
    actual, expected = (np.bincount(is_blank, events, 2).astype(float) for events in fit.events[term.name][:2])
    return _least_multiple(actual, expected, actual[::-1], expected[::-1])


def _exit_shortfall(fit: ExitFit, term: Term) -> float:
    """Return how many times fewer of the latest exits a level has, at the least, than its open stays suggest.

    A code that is changed when a stay ends leaves the open stays in a level that hardly any exit has.
    """
    if term.name not in fit.latest_exits_and_open_rates:
        return 1.0
    exits, rates = fit.latest_exits_and_open_rates[term.name]
    # Even if one level has every open stay, the others could by chance have had one.
    of_others = np.maximum(rates.sum() - rates, rates.sum() / max(exits.sum(), 1))
    return _least_multiple(exits.sum() - exits, of_others, exits, rates)


def _least_multiple(actual: Floats, expected: Floats, other_actual: Floats, other_expected: Floats) -> float:
    """Return the most by which a group's ratio of actual to expected exits surely exceeds its other group's, or 1.

    The group's share of the exits of both is binomial, and is taken at the lower end of its exact interval.
    """
    least = np.nan_to_num(betaincinv(actual, other_actual + 1, tail(_GAP_CONFIDENCE)))
    return float(divide(least * other_expected, (1 - least) * expected).max(initial=1))


def tables_without_factors(factors: Sequence[StateFactors]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rates and the effects of each state's tables without each term, and without any."""
    rates, effects = [], []
    for state in factors:
        alternatives = {None: {(table.segment, state.state): table.table for table in state.plain}} | {
            term.name: state.tables_without(term.name) for term in state.exposure.terms
        }
        for name, basis in alternatives.items():
            without = pl.lit(name, pl.String).alias("without")
            rates.append(basis_frame(basis).with_columns(without))
            effects.append(basis_effects(basis).with_columns(without))
    return pl.concat(rates, how="diagonal_relaxed"), pl.concat(effects)
