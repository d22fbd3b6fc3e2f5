"""Draws the whole portfolio's benefits, and passes each draw through the treaties."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError
from sojourn.core.mapper import Mapper
from sojourn.reserving.contract.payment_dates import month_of_projection
from sojourn.reserving.reinsurance.covers import in_layer
from sojourn.reserving.reinsurance.parts import EXPECTED, PARTS, PRESENT_VALUE
from sojourn.reserving.reinsurance.payments import BenefitPayments, earlier_in_claim
from sojourn.reserving.reinsurance.risks import RiskGroup
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.study.sections.reinsurance import Treaty
from sojourn.tables.reinsurance import ReinsurancePart

# The rows of a simulation's results that follow those of the treaties.
GROSS, NET, NET_BEYOND_PROPORTIONAL = -3, -2, -1

_USUAL_TRAJECTORIES, _MOST_TRAJECTORIES = 1_000_000, 500_000_000
_FEWEST_USUAL_DRAWS, _MOST_USUAL_DRAWS = 200, 10_000
# These two bound the memory of a block of draws.
_TRAJECTORIES_PER_BATCH = 20_000
_MOST_DRAWS_PER_BLOCK = 100
# The jobs are few, since the programme is sent with each. Their number does not depend on the machine.
_JOBS = 16


@dataclass(frozen=True)
class UnseenClaims:
    """Late or pending claims: their expected number by months before the valuation, and the variance of their total.

    `groups` are the positions in the programme's `mix` of those that they resemble, by default all.
    """

    part: ReinsurancePart
    counts: Floats
    variance: float
    groups: range | None = None

    def number(self, draws: int, rng: np.random.Generator) -> Indices:
        """Draw their total number: negative binomial, Poisson or binomial, whichever can have this variance."""
        mean = float(self.counts.sum())
        if self.variance > mean:
            return rng.negative_binomial(mean**2 / (self.variance - mean), mean / self.variance, draws)
        if self.variance == mean:
            return rng.poisson(mean, draws)
        acceptance = 1 - self.variance / mean
        return rng.binomial(round(mean / acceptance), acceptance, draws)


@dataclass(frozen=True)
class Programme:
    """The treaties and all that they cover, over so many `months` of projection.

    `known` holds the open stays. Each of the `unseen` claims is drawn to resemble one of the rows of `mix`.
    """

    treaties: Mapping[str, Treaty]
    known: Sequence[RiskGroup]
    mix: Sequence[RiskGroup]
    unseen: Sequence[UnseenClaims]
    curve: DiscountCurve
    months: int

    @property
    def trajectories(self) -> float:
        """The expected number of trajectories in one draw of the portfolio, or at least 1."""
        unseen = sum(float(claims.counts.sum()) for claims in self.unseen)
        return max(sum(group.size for group in self.known) + unseen, 1)


@dataclass(frozen=True)
class SimulatedBenefits:
    """The results of a simulation. Their rows are the treaties in order, then GROSS, NET and NET_BEYOND_PROPORTIONAL.

    A treaty's row and the last hold only the difference from what the proportional treaties alone would give, since
    that is valued exactly. `means` is shaped (rows, expected and present value, parts, months). `draws` holds present
    values, shaped (rows, draws, parts).
    """

    means: Floats
    draws: Floats

    def totals(self, row: int) -> Floats:
        """Return a row's present value in each draw."""
        return np.asarray(self.draws[row].sum(axis=1))


class _Batch(NamedTuple):
    """Trajectories of one group: each one's row in the group and its draw, and the part of each of their payments."""

    group: RiskGroup
    row: Indices
    draw: Indices
    part: Indices | int
    payments: BenefitPayments


def number_of_draws(programme: Programme, asked: int | None) -> int:
    """Return the number of draws that the study asks for, or else one that suits the portfolio's size."""
    usual = np.clip(_USUAL_TRAJECTORIES // programme.trajectories, _FEWEST_USUAL_DRAWS, _MOST_USUAL_DRAWS)
    draws = asked or int(usual)
    if draws * programme.trajectories > _MOST_TRAJECTORIES:
        raise InputError(
            f"{draws:,} draws of {programme.trajectories:,.0f} lives are more than the limit of "
            f"{_MOST_TRAJECTORIES:,} trajectories. Lower reinsurance.draws."
        )
    return draws


def simulate(programme: Programme, draws: int, seed: int, mapper: Mapper = map) -> SimulatedBenefits:
    """Draw the portfolio so many times. Each block of draws has its own random stream, so any `mapper` agrees."""
    per_block = int(np.clip(_TRAJECTORIES_PER_BATCH // programme.trajectories, 1, _MOST_DRAWS_PER_BLOCK))
    blocks = list(enumerate(min(per_block, draws - first) for first in range(0, draws, per_block)))
    jobs = [blocks[first::_JOBS] for first in range(min(len(blocks), _JOBS))]
    results = list(mapper(partial(_simulate_blocks, programme, seed), jobs))
    means = sum(sums for sums, _ in results) / draws
    return SimulatedBenefits(means, np.concatenate([by_draw for _, by_draw in results], axis=1))


def _simulate_blocks(programme: Programme, seed: int, blocks: list[tuple[int, int]]) -> tuple[Floats, Floats]:
    """Return the cash flows summed over some blocks of draws, and the present values of each draw."""
    sums, by_draw = np.zeros(()), []
    for number, draws in blocks:
        flows = _simulate_block(programme, draws, np.random.default_rng([seed, number]))
        sums = sums + flows.sum(axis=2)
        by_draw.append(flows[:, PRESENT_VALUE].sum(axis=-1))
    return sums, np.concatenate(by_draw, axis=1)


def _simulate_block(programme: Programme, draws: int, rng: np.random.Generator) -> Floats:
    """Return the benefits of some draws, shaped (rows, expected and present value, draws, parts, months)."""
    flows = np.zeros((len(programme.treaties) + 3, 2, draws, len(PARTS), programme.months))
    for group, row_in_group, draw, part, payments in _batches(programme, draws, rng):
        month = np.minimum(month_of_projection(payments.time), programme.months - 1)
        cell = (draw[payments.life] * len(PARTS) + part) * programme.months + month
        discount = programme.curve(payments.time)
        for row, amount in _through_treaties(programme.treaties, group, row_in_group[payments.life], payments):
            for totals, values in zip(flows[row], (amount, amount * discount), strict=True):
                totals += np.bincount(cell, values, totals.size).reshape(totals.shape)
    _apply_stop_losses(programme, flows)
    return flows


def _apply_stop_losses(programme: Programme, flows: Floats) -> None:
    """Move each stop loss's recoveries out of the net rows of `flows` and into its own.

    Every layer sees the benefits that the other kinds of treaty leave, and takes the same share of all parts.
    """
    subject = flows[NET].copy()
    paid = subject[EXPECTED].sum(axis=1)
    for row, treaty in enumerate(programme.treaties.values()):
        if treaty.kind == "stop_loss":
            share = in_layer(treaty, paid.cumsum(axis=1) - paid, paid) / np.where(paid > 0, paid, np.inf)
            is_covered = np.arange(programme.months) < (treaty.months or np.inf)
            flows[row] = subject * (share * is_covered)[:, None]
            flows[[NET, NET_BEYOND_PROPORTIONAL]] -= flows[row]


def _batches(programme: Programme, draws: int, rng: np.random.Generator) -> Iterator[_Batch]:
    """Draw the futures of the open stays, then the late and the pending claims."""
    for group in programme.known:
        lives = round(group.size)
        trajectories = lives * draws
        for first in range(0, trajectories, _TRAJECTORIES_PER_BATCH):
            draw, life = np.divmod(np.arange(first, min(first + _TRAJECTORIES_PER_BATCH, trajectories)), lives)
            row = group.rows_of(life)
            payments = group.ahead(row, rng)
            # The claim that was open belongs to part 0, the known claims, and any later one to the future cover.
            yield _Batch(group, row, draw, np.minimum(payments.claim, 1), payments)
    for unseen in programme.unseen:
        mix = [programme.mix[position] for position in unseen.groups or range(len(programme.mix))]
        sizes = np.array([group.size for group in mix])
        by_draw_and_group = rng.multinomial(unseen.number(draws, rng), sizes / sizes.sum())
        for group, by_draw in zip(mix, by_draw_and_group.T, strict=True):
            if len(draw := np.repeat(np.arange(draws), by_draw)):
                row = group.draw_rows(len(draw), rng)
                middles = np.arange(0.5, len(unseen.counts), dtype=np.float64)
                months_ago = rng.choice(middles, len(draw), p=unseen.counts / unseen.counts.sum())
                yield _Batch(group, row, draw, PARTS.index(unseen.part), group.from_onset(row, months_ago, rng))


def _through_treaties(
    treaties: Mapping[str, Treaty], group: RiskGroup, row_in_group: Indices, payments: BenefitPayments
) -> Iterator[tuple[int, Floats]]:
    """Yield rows of the results, each with its amount of every payment. Stop losses are applied afterwards."""
    gross = net = payments.amount
    retained: Floats = np.ones(len(row_in_group))
    # What the layers of excess of loss see: the total of the claim before each payment, and the payment.
    subject: tuple[Floats, Floats] | None = None
    for row, (name, treaty) in enumerate(treaties.items()):
        if treaty.proportional:
            rate = group.rates[name][row_in_group]
            if subject:
                # The exact valuation gave this treaty a share of what the layers before it have since taken.
                yield row, rate * (net - gross * retained)
            net, retained = net * (1 - rate), retained * (1 - rate)
        elif treaty.kind == "excess_of_loss":
            if subject is None:
                before_valuation = group.already_paid[row_in_group] * retained * (payments.claim == 0)
                subject = (earlier_in_claim(payments, net) + before_valuation, net)
            ceded = in_layer(treaty, *subject)
            net = net - ceded
            yield row, ceded
    yield from ((GROSS, gross), (NET, net), (NET_BEYOND_PROPORTIONAL, net - gross * retained))
