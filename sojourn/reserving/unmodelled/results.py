"""Words the findings, and lays them out as the stage's tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import timedelta

import numpy as np
import polars as pl

from sojourn.core.messages import IsoDate, Message, Numeral, joined
from sojourn.data.episodes.settings import TimeScale
from sojourn.reserving.unmodelled.delays import last_months
from sojourn.reserving.unmodelled.findings import MODELLED, TOO_FEW, Finding
from sojourn.reserving.unmodelled.remedies import Remedy
from sojourn.reserving.unmodelled.reserve_effects import ReserveEffect
from sojourn.reserving.unmodelled.selection import Estimate
from sojourn.study.values import EPOCH
from sojourn.tables.unmodelled import UNMODELLED_EFFECTS, UNMODELLED_REMEDIES, Omission

_TESTS_SCHEMA = {
    **dict.fromkeys(("check", "column", "state", "to"), pl.String),
    **{"exits": pl.Int64, "p_value": pl.Float64, "significant": pl.Boolean, "finding": pl.String},
}


def tests_table(findings: Sequence[Finding], sentences: Sequence[Message | None]) -> pl.DataFrame:
    """Return the rows of UNMODELLED_TESTS, check by check."""
    rows = [
        (
            own.candidate.check.value,
            own.candidate.column,
            own.state,
            own.to,
            own.exits,
            own.p_value,
            own.is_significant,
            text,
        )
        for check in Omission
        for own, text in zip(findings, sentences, strict=True)
        if own.candidate.check == check
    ]
    return pl.DataFrame(rows, _TESTS_SCHEMA, orient="row")


def effects_table(effects: Mapping[Omission, ReserveEffect]) -> pl.DataFrame:
    """Return the rows of UNMODELLED_EFFECTS."""
    rows = [
        {"check": check.value, "change": effect.change, **asdict(effect), "summary": effect_in_words(effect)}
        for check, effect in effects.items()
    ]
    schema = {name: pl.String if name in ("check", "summary") else pl.Float64 for name in UNMODELLED_EFFECTS.columns}
    return pl.DataFrame(rows, schema)


def remedies_table(remedies: Mapping[Omission, Sequence[Remedy]]) -> pl.DataFrame:
    """Return the rows of UNMODELLED_REMEDIES."""
    rows = [(check.value, *remedy) for check, own in remedies.items() for remedy in own]
    return pl.DataFrame(rows, dict.fromkeys(UNMODELLED_REMEDIES.columns, pl.String), orient="row")


def gate_figures(
    findings: Sequence[Finding],
    scale: TimeScale,
    effects: Mapping[Omission, ReserveEffect],
    remedies: Mapping[Omission, Sequence[Remedy]],
) -> dict[str, float | str]:
    """Return the share and the detail of each check that the study has the data for."""
    figures: dict[str, float | str] = {}
    for check in Omission:
        own = [finding for finding in findings if finding.candidate.check == check]
        if check in effects:
            found = [describe(finding, scale) or "" for finding in own if finding.is_significant]
            detail = joined([*found, effect_in_words(effects[check]), *map(_instruction, remedies[check])])
            figures |= {check.value: effects[check].largest_share, f"{check}_detail": detail}
        elif any(finding.p_value is not None or finding.reason in (MODELLED, TOO_FEW) for finding in own):
            is_tested = any(finding.p_value is not None or finding.reason == MODELLED for finding in own)
            figures |= {check.value: 0.0, f"{check}_detail": "" if is_tested else TOO_FEW}
    return figures


def describe(finding: Finding, scale: TimeScale) -> Message | None:
    """Return the size of a significant effect in a sentence, or why there was no test."""
    if finding.fall:
        return _describe_fall(finding, scale)
    if finding.estimate is None:
        return finding.reason
    rate = Message("The rate from %(state)s to %(to)s", state=finding.state or "", to=finding.to)
    return _describe_effect(rate, finding.estimate)


def _describe_effect(rate: Message, estimate: Estimate) -> Message:
    grouping, logs, middles = estimate.grouping, estimate.logs, estimate.middles
    (check, column), observed = grouping.candidate, np.flatnonzero(np.isfinite(middles))
    first, second = sorted(observed[[logs[observed].argmin(), logs[observed].argmax()]])
    slope = (logs[second] - logs[first]) / (middles[second] - middles[first])
    if check == Omission.CALENDAR and not estimate.is_curved:
        return Message("%(rate)s moves by %(change)s a year.", rate=rate, change=_share(np.expm1(12 * slope)))
    if check == Omission.CALENDAR:
        now = _rounded(np.exp(estimate.at(np.zeros(1))[0] - logs[observed].mean()))
        return Message("%(rate)s moves with the calendar, and ends at %(ratio)s times its mean.", rate=rate, ratio=now)
    ratio = _rounded(np.exp(logs[first] - logs[second]))
    if column is None:
        return Message(
            "%(rate)s at %(first)s years of seniority is %(ratio)s times that at %(second)s years.",
            rate=rate,
            ratio=ratio,
            first=Numeral(f"{middles[first] / 12:.1f}"),
            second=Numeral(f"{middles[second] / 12:.1f}"),
        )
    if grouping.is_logged and not estimate.is_curved:
        change = _share(2**slope - 1)
        return Message("%(rate)s moves by %(change)s when %(column)s doubles.", rate=rate, change=change, column=column)
    values = grouping.levels or [_rounded(value) for value in (np.exp(middles) if grouping.is_logged else middles)]
    return Message(
        "%(rate)s where %(column)s is %(first)s is %(ratio)s times that where it is %(second)s.",
        rate=rate,
        ratio=ratio,
        column=column,
        first=values[first],
        second=values[second],
    )


def effect_in_words(effect: ReserveEffect) -> Message:
    """Return what modelling a check's findings would do to the reserve."""
    parts = [Message("Modelled, this would move the reserve by about %(change)s.", change=_money(effect.change))]
    if not effect.change:
        parts = [Message("The reserve of the open stays does not depend on it.")]
    if effect.claims_share:
        change, share = _money(effect.claims_change), _share(effect.claims_share)
        parts.append(Message("Claims: %(change)s, or %(share)s of the known ones.", change=change, share=share))
    if effect.cover_share:
        change, share = _money(effect.cover_change), _share(effect.cover_share)
        parts.append(Message("Future cover: %(change)s, or %(share)s of its gross value.", change=change, share=share))
    if effect.new_claims_share:
        share = _share(effect.new_claims_share)
        parts.append(
            Message("Next year's new claims, and any late claims counted from exposure: %(share)s.", share=share)
        )
    return joined(parts)


def _describe_fall(finding: Finding, scale: TimeScale) -> Message:
    fall = finding.fall
    assert fall
    months = Message("the last %(months)s months", months=fall.months) if fall.months > 1 else Message("the last month")
    if scale.dated:
        first, end = last_months(-np.inf, fall.end, scale)[[-1 - fall.months, -1]].tolist()
        days = [IsoDate(EPOCH + timedelta(days=day)) for day in (first, end - 1)]
        months = Message("%(months)s (%(first)s to %(last)s)", months=months, first=days[0], last=days[1])
    what = Message("New claims in %(to)s", to=finding.to)
    if finding.state:
        what = Message("Moves from %(state)s to %(to)s", state=finding.state, to=finding.to)
    return Message(
        "%(what)s: %(actual)s in %(months)s, where the earlier months suggest %(expected)s. They are probably "
        "recorded about %(days)s days late.",
        what=what,
        actual=fall.actual,
        months=months,
        expected=round(fall.expected),
        days=round(fall.delay.days),
    )


def _instruction(remedy: Remedy) -> Message:
    line = ""
    if remedy.line and remedy.under:
        line = Message('Under %(key)s, write "%(line)s".', key=remedy.under, line=remedy.line)
    elif remedy.line:
        line = Message('At the top level, write "%(line)s".', line=remedy.line)
    return joined([remedy.note or "", line])


def _share(share: float) -> Numeral:
    return Numeral(f"{share:+.0%}" if abs(share) >= 0.1 else f"{share:+.1%}")


def _rounded(estimate: float, sign: str = "") -> Numeral:
    """Write an estimate with three significant digits."""
    return Numeral(format(float(f"{estimate:.3g}"), f"{sign},.15g"))


def _money(change: float) -> Numeral:
    return _rounded(change, "+")
