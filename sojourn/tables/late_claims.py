"""The tables of the stage late_claims."""

from enum import StrEnum

from sojourn.tables.columns import (
    AsReceived,
    Code,
    Count,
    Days,
    Exposure,
    Flag,
    Label,
    Money,
    Months,
    Number,
    Share,
    Text,
    Years,
)
from sojourn.tables.table import Table
from sojourn.tables.valuation import PaymentKind


class LateKind(StrEnum):
    """Why a claim that has occurred is not in payment: it is not yet reported (late), or not yet accepted (pending)."""

    LATE = "late"
    PENDING = "pending"


class LatePart(StrEnum):
    """The parts of the reserve that late and pending claims make."""

    LATE_CLAIMS = "late claims"
    PENDING_CLAIMS = "pending claims"


PART_OF_LATE_KIND: dict[str, LatePart] = {
    LateKind.LATE: LatePart.LATE_CLAIMS,
    LateKind.PENDING: LatePart.PENDING_CLAIMS,
}
"""The part of the reserve that each kind of claim makes."""

_KIND = Code("Late claims are not yet reported. Pending claims are reported and not yet accepted", LateKind)
_SEGMENT = Text("The segment of the known claims or active lives that these claims resemble")
_PRODUCT = Text("The product of the known claims or active lives that these claims resemble")
_FROM_EXPOSURE = "if late claims are counted from exposure"
_ONSET_STATE = Text("The state in which the claim begins")
_AMOUNTS = AsReceived(
    "The amounts and the terms that the contracts name, and what the valuation reads of a life's past"
)

LATE_COUNTS = Table(
    "tables/late_counts",
    row="A kind of claim, late or pending, and a month of occurrence",
    key=("kind", "months_back"),
    columns={
        "kind": _KIND,
        "occurred": Text("The month of occurrence, such as 2024-03. Each ends on the valuation's day of the month"),
        "months_back": Count("The number of months from that month to the month of the valuation"),
        "claims": Count("The expected number of claims that will be accepted"),
    },
)

LATE_COHORTS = Table(
    "work/late_cohorts",
    row="A cohort of the mix, a kind of claim and a month of occurrence",
    key=("cohort", "kind", "months_back"),
    columns={
        "cohort": Label("The cohort's number, from 0"),
        **{name: LATE_COUNTS.columns[name] for name in ("kind", "months_back", "claims")},
    },
)

LATE_EXPOSURE = Table(
    "tables/late_exposure",
    row="A way into claim, a deferred period and a month of occurrence, if late claims are counted from exposure",
    key=("state", "to", "deferred_days", "months_back"),
    columns={
        "state": Text("The active state"),
        "to": _ONSET_STATE,
        "deferred_days": Days("The deferred period"),
        **{name: LATE_COUNTS.columns[name] for name in ("occurred", "months_back")},
        "exposure": Exposure("The years of cover in that state and month"),
        "claims": Count("The claims that outlast the period, as each life's own incidence expects them"),
        "unknown": Count("Those of them that are expected to be unknown when the extract is taken"),
    },
)

LATE_DELAYS = Table(
    "tables/late_delays",
    row="A deferred period and a delay to notification, if late claims are counted from exposure",
    key=None,
    columns={
        "deferred_days": Days("The deferred period"),
        "mean_delay_days": Days("The mean time from the end of that period until a claim is known"),
        "claims": Count("The known claims from which that delay is estimated", blank="when the study states it"),
    },
)

LATE_CASH_FLOWS = Table(
    "tables/late_cash_flows",
    row="A payment to late or pending claims in one month after the valuation",
    key=("segment", "product", "state", "part", "kind", "payment", "month", "arrears"),
    columns={
        "segment": _SEGMENT,
        "product": _PRODUCT,
        "state": Text("The claim's state at the valuation date or, for arrears, at its onset"),
        "part": Code("The part of the reserve", LatePart),
        "kind": Code("The kind of cash flow", PaymentKind),
        "payment": Text("The term of the contract that is paid, as in `cash_flows`"),
        "month": Label("The month of payment. The first after the valuation is 1"),
        "expected": Money("The expected amount, undiscounted. Premiums are negative"),
        "present_value": Money("Its present value at the valuation date"),
        "arrears": Flag("Whether it fell due before the valuation. Arrears are paid in month 1, undiscounted"),
    },
)

LATE_RESERVES = Table(
    "tables/late_reserves",
    row="A kind of claim, late or pending",
    key=("kind",),
    columns={
        "kind": _KIND,
        "claims": Count("The expected number of claims that will be accepted"),
        "still_running": Count("The expected number of them that have not ended by the valuation date"),
        "arrears": Money("What fell due before the valuation date, whether or not the claim has ended since"),
        "future": Money("The present value of what falls due after the valuation date"),
        "best_estimate": Money("`arrears` plus `future`"),
        "sd": Money("The standard deviation, from the number of claims and from each claim's future payments"),
    },
)

LATE_MIX = Table(
    "tables/late_mix",
    row="A segment, product, state and band of age over which late and pending claims are spread",
    key=("segment", "product", "state", "entry_age"),
    columns={
        "segment": _SEGMENT,
        "product": _PRODUCT,
        "state": _ONSET_STATE,
        "entry_age": Years("The start of the band of age at onset", blank="when the state has no bands of age"),
        "mean_age": Years("The mean age at onset", blank="when the extract gives no ages"),
        "share": Share("The row's share of the late and pending claims"),
        "claims": Count("The expected number of late and pending claims in the row"),
    },
)

WORK_LATE_MIX = Table(
    "work/late_mix",
    row="A recent known claim or an active life, which late and pending claims are taken to resemble",
    key=None,
    columns={
        "segment": Text("The claim's segment"),
        "product": Text("The claim's product"),
        "state": _ONSET_STATE,
        "came_from": Text("The state before the claim", blank="when the study has no active state that leads to it"),
        "duration": Months("The time in the state at onset, which is 0"),
        "age": Months("The age at onset, or 0 if it is unknown"),
        "seniority": Months("The time from subscription to onset"),
        "seen_from": Months("The duration at which the claim's observation began"),
        "_cohort": Label("The cohort whose claims it shares in"),
        "_share": Number("Its share of them, up to a factor that is the same for the whole cohort"),
    },
    other_columns=_AMOUNTS,
)

LATE_STAYS = Table(
    "work/late_stays",
    row="A weighted model point of the late or pending claims that are still running at the valuation date",
    key=None,
    columns={
        "kind": _KIND,
        "segment": _SEGMENT,
        "product": _PRODUCT,
        "state": Text("The state at the valuation date"),
        "duration": Months("The time in that state"),
        "age": Months("The age at the valuation date"),
        "seniority": Months("The time since subscription, or since onset if no term of a claim reads it"),
        "weight": Count("The expected number of claims that the point stands for"),
    },
    other_columns=_AMOUNTS,
)

LATE_TOTALS = Table(
    "work/late_totals",
    row="The figures for the gate and the report",
    key=(),
    columns={
        "late_se": Count("The standard error of the number of late claims, or 0 without one"),
        "negative_late": Share("The origins' negative numbers of late claims, as a share of the positive ones"),
        "counted_twice": Count("Known claims that occurred by the valuation and were reported after the triangle ends"),
        "pending_reported": Count("The number of pending claims, before the rate of acceptance"),
        "mix_claims": Count("The number of known claims in the mix", only="with a triangle or pending claims"),
        "lending_claims": Count("The known claims that lend what policies lack", only="if the policies lack a column"),
        "delay_claims": Count("The fewest claims behind a delay", only="if a delay is estimated"),
        "undated_claims": Share("The share of the claims without a date of report", only="if a delay is estimated"),
        "unrated_exposure": Share("The share of the exposure that has no incidence", only=_FROM_EXPOSURE),
        "known_against_expected": Share(
            "How far the last months' known claims are from those expected, beyond chance, over the unknown claims",
            only=_FROM_EXPOSURE,
        ),
        "known_early": Count("The claims taken off because they are known already", only=_FROM_EXPOSURE),
        "seen_later": Count("Known claims that are first seen after the valuation", only=_FROM_EXPOSURE),
        "active_overlap": Money("Cover, net of premiums, while late claims last", only=_FROM_EXPOSURE),
        "outside_basis": Share("The share of the claims that outlast the basis with something still due"),
        "cash_flow_gap": Number("The relative gap between the discounted cash flows and the model points' reserves"),
        "incidence_missing": Share("Late and pending claims, as a share of all claims of the experience"),
    },
)
