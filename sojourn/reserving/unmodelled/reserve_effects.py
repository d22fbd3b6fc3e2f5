"""Estimates what the findings of each check would do to the reserve, once modelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum, inf

import numpy as np
import polars as pl

from sojourn.basis.changes import apply_changes
from sojourn.core.arrays import Floats
from sojourn.data.episodes.experience_ends import observed_until
from sojourn.experience.expected import expected_exits
from sojourn.experience.state_table import Basis
from sojourn.experience.stays import CENSORED
from sojourn.reserving.contract.lives import CLAIM_DURATION, WEIGHT
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.unmodelled.findings import Experience, Finding
from sojourn.reserving.unmodelled.mended_basis import mended_basis, own_effects
from sojourn.reserving.unmodelled.remedies import recording_delays
from sojourn.reserving.unmodelled.samples import Sample
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import ROUGH, Portfolio, Precision
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import value_in_parts
from sojourn.reserving.valuation.unrecorded_chances import add_unrecorded_chances
from sojourn.reserving.valuation.unrecorded_exits import as_recorded
from sojourn.study.sections.valuation import Change
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name
from sojourn.tables.unmodelled import Omission
from sojourn.tables.valuation import PaymentKind, ReservePart

_PRECISION = Precision(points=inf, nodes=ROUGH.nodes)
_CLAIMS_AND_COVER = (pl.col("in_payment") + pl.col("pending"), pl.col("future_cover"))
# New claims are valued like this share of the open ones, the most recent.
_RECENT_SHARE = 0.25


@dataclass(frozen=True)
class ReserveEffect:
    """The changes in the reserve of claims and in that of future cover, each also as a share of that part's size.

    A state that is not valued has no reserve. Its rates are judged by the change in the next year's new claims.
    """

    claims_change: float
    claims_share: float | None
    cover_change: float
    cover_share: float | None
    new_claims_share: float | None

    @property
    def change(self) -> float:
        return self.claims_change + self.cover_change

    @property
    def largest_share(self) -> float:
        return max(abs(share or 0.0) for share in (self.claims_share, self.cover_share, self.new_claims_share))


@dataclass(frozen=True)
class Book:
    """What was valued: a sample of the `open_stays`, with the candidates' columns, and the valuation's cash flows.

    `tested_shares` gives the share of each state's stays that is in the `experience`.
    """

    experience: Experience
    tested_shares: Mapping[str, float]
    open_stays: Sample
    products: Mapping[str, ContractTerms]
    curve: DiscountCurve
    cash_flows: pl.DataFrame

    def effect_of(self, findings: Sequence[Finding]) -> ReserveEffect:
        """Return the joint effect of one check's significant findings."""
        experience, (lives, shares), changes = self.experience, self.open_stays, np.zeros(2)
        if findings[0].candidate.check == Omission.DELAY:
            basis: Basis = apply_changes(experience.basis, self._rates_without_delay(findings))
            delays, days = recording_delays(experience, findings), self._days_to_valuation(experience.extracted)
            lives = add_unrecorded_chances(as_recorded(lives), delays, self.products, basis, max(-days, 0))
            changes[0] = sum(map(self._missing_claims, findings))
        else:
            basis = mended_basis(experience, findings)
        if any(finding.state in experience.study.valued_states for finding in findings):
            weight = 1 / lives["state"].replace_strict(shares, return_dtype=pl.Float64).to_numpy()
            by_life = np.nan_to_num(self._values(lives, basis, own_effects(findings, lives)) - self._central)
            changes += [fsum(part * weight) for part in by_life]
        claims, cover = changes.tolist()
        claims_size, cover_size = self._sizes
        return ReserveEffect(
            claims,
            claims / claims_size if claims_size else None,
            cover,
            cover / cover_size if cover_size else None,
            self._new_claims_share(findings, basis),
        )

    @cached_property
    def _sizes(self) -> list[float]:
        """The size of the claims and of the cover: outgo, or premiums if they are larger. A net value may be near 0."""
        is_cover, is_premium = pl.col("part") == ReservePart.FUTURE_COVER, pl.col("kind") == PaymentKind.PREMIUM
        return [
            max(abs(fsum(self.cash_flows.filter(part, kind)["present_value"])) for kind in (is_premium, ~is_premium))
            for part in (~is_cover, is_cover)
        ]

    @cached_property
    def _central(self) -> Floats:
        return self._values(self.open_stays.rows, self.experience.basis)

    def _values(self, lives: pl.DataFrame, basis: Basis, columns: Sequence[pl.Series] = ()) -> Floats:
        """Return each life's reserve for claims and for cover, shaped (2, lives). The basis may read more `columns`."""
        headers = tuple(column.name for column in columns)
        products = {
            name: replace(terms, factor_columns=(*terms.factor_columns, *headers))
            for name, terms in self.products.items()
        }
        portfolio = Portfolio(lives.with_columns(columns), products, self.experience.study.clocks, _PRECISION)
        reserves = value_in_parts(portfolio, ValuationRequest(basis, self.curve)).reserves
        return reserves.select(_CLAIMS_AND_COVER).to_numpy().T

    def _new_claims_share(self, findings: Sequence[Finding], basis: Basis) -> float | None:
        """Return the relative change in the claims that the unvalued states' lives will make in a year, by amount."""
        study, totals = self.experience.study, np.zeros(2)
        for state in sorted({finding.state for finding in findings if finding.state} - {*study.valued_states}):
            segments = self.experience.segments[state]
            last_month = max(own.stays.ends.max() - own.month for own in segments.values())
            for name, segment in segments.items():
                stays = segment.stays.take((segment.stays.exit == CENSORED) & (segment.stays.ends > last_month))
                assert stays.lives is not None
                lives = stays.lives.with_columns(own_effects(findings, stays.lives))
                ahead = replace(stays, start=stays.stop, stop=stays.stop + 12 * segment.month / stays.unit, lives=lives)
                amounts = [stays.own(covariate_name(header)) for header in _annuity_columns(self.experience)]
                weight = np.nansum(amounts, axis=0) if np.nansum(amounts) > 0 else 1.0
                to_claim = np.isin(segment.table.exits, study.claim_states)
                for position, tables in enumerate((self.experience.basis, basis)):
                    claims = expected_exits(tables[name, state], ahead)[0][to_claim]
                    totals[position] += (claims * weight).sum() / self.tested_shares[state]
        return float(totals[1] / totals[0] - 1) if totals[0] else None

    def _rates_without_delay(self, findings: Sequence[Finding]) -> list[Change]:
        """Return the rise in each rate once the exits that are not yet recorded are counted."""
        experience, changes = self.experience, []
        for own in findings:
            if own.state and own.fall:
                missing = self._missing_before(own, observed_until(experience.study))
                observed = experience.exits(own.state, own.to) / self.tested_shares[own.state]
                changes.append(Change(state=own.state, to=(own.to,), factor=1 + missing / max(observed, 1)))
        return changes

    def _missing_before(self, finding: Finding, time: float) -> float:
        """Return how many of the book's unrecorded exits happened before a time."""
        fall, state = finding.fall, finding.state
        assert fall is not None
        days_after = (fall.end - time) / self.experience.scale.length_of("day")
        sampled = self.tested_shares[state] if state and not self.experience.later_segments[state] else 1
        return fall.missing / sampled * float(np.clip(1 - days_after / fall.delay.days, 0, 1))

    def _missing_claims(self, finding: Finding) -> float:
        """Return the value of the claims that began before the valuation and are not yet known, unless it is held."""
        study, fall = self.experience.study, finding.fall
        if not fall or study.late_claims or finding.to not in study.claim_states or finding.state in study.claim_states:
            return 0.0
        assert study.valuation is not None
        return self._missing_before(finding, end_of(study.valuation.date)) * self._new_claim(finding.to)

    def _days_to_valuation(self, time: float) -> float:
        valuation = self.experience.study.valuation
        assert valuation is not None
        return (end_of(valuation.date) - time) / self.experience.scale.length_of("day")

    def _new_claim(self, state: str) -> float:
        """Return the mean value on entry of the state's most recent open claims, or 0 if it has none."""
        claims = as_recorded(self.open_stays.rows).filter(state=state).drop(WEIGHT, strict=False)
        if claims.is_empty():
            return 0.0
        recent = claims.filter(pl.col("duration") <= pl.col("duration").quantile(_RECENT_SHARE))
        clocks = pl.selectors.by_name("duration", CLAIM_DURATION, require_all=False).as_expr()
        since_seen = (pl.col("duration") - self._first_seen(state)).clip(0)
        values = self._values(recent.with_columns(clocks - since_seen), self.experience.basis)[0]
        return fsum(np.nan_to_num(values)) / max(int(np.isfinite(values).sum()), 1)

    def _first_seen(self, state: str) -> float:
        """Return the months that every counted claim is known to outlast, unless the basis already holds them."""
        months = [
            (own.stays.origin + own.stays.start * own.stays.own_unit - own.stays.entered).min() / own.month
            for own in self.experience.segments[state].values()
            if not own.table.seen_from
        ]
        return max(float(min(months, default=0)), 0.0)


def _annuity_columns(experience: Experience) -> list[str]:
    annuities = [annuity for contract in experience.study.contracts.values() for annuity in contract.annuities]
    return sorted({annuity.amount for annuity in annuities if isinstance(annuity.amount, str)})
