"""The tables of the stages valuation, margin, sensitivities and tariff."""

from enum import StrEnum

from sojourn.tables.columns import (
    AsReceived,
    Code,
    Count,
    Days,
    Flag,
    Label,
    Money,
    Months,
    Number,
    Probability,
    Share,
    Text,
    Years,
)
from sojourn.tables.table import Table


class ReservePart(StrEnum):
    """The parts of an open stay's reserve."""

    IN_PAYMENT = "in payment"
    PENDING = "pending"
    FUTURE_COVER = "future cover"


class PaymentKind(StrEnum):
    """The kinds of cash flow."""

    BENEFIT = "benefit"
    PREMIUM = "premium"
    EXPENSE = "expense"


class Provision(StrEnum):
    """Solvency II's two provisions. The future cover makes the premium provision, and all else the claims provision."""

    CLAIMS = "claims"
    PREMIUM = "premium"


class MarginHorizon(StrEnum):
    """The periods over which the uncertainty of the cash flows is measured."""

    ONE_YEAR = "12 months"
    RUN_OFF = "run-off"


class SensitivityKind(StrEnum):
    """Where a sensitivity comes from."""

    TRANSITION = "transition"
    USUAL = "usual"
    OWN = "own"


_LIFE = Text("The life's identifier")
_SEGMENT = Text("The segment whose basis applies")
_PRODUCT = Text("The product whose contract applies: `all` if the study has a single contract")
_STATE = Text("The state at the valuation date")
_GROUP = {"segment": _SEGMENT, "product": _PRODUCT, "state": _STATE}
_EXTRACT_ROW = Label("The stay's row in the extract")
_DURATION = Months("Time spent in the state")
_SENIORITY = Months("Time since subscription, or since the life's first entry if the extract has no such date")

_IN_PAYMENT = "The part of the best estimate for the present stay of a claim"
_PENDING = "The part for later stays of the same claim, such as invalidity after incapacity"
_FUTURE_COVER = "The part for all else: what falls due to an active life, and to a claimant after recovery"
_LOCKED_IN = "The best estimate at the locked-in rates"
_OUTSIDE_BASIS = "The probability of outliving the basis while something can still fall due"

_GROUPED = Flag("Always false: every stay is valued by itself. Earlier releases grouped the stays of a large book")

_WITH_LOCKED_IN = "with `valuation.locked_in`"
_NO_BIRTH = "when the date of birth is unknown"
_NOT_VALUED = "when the stay cannot be valued, which closes the gate"
_NOT_PRICED = "when the age cannot be priced, which closes the gate"
_IF_ANY = "if some life has one"

_OPTIONAL_CLOCKS = {
    "policy_end_months": Months(
        "Time until the policy's own end, negative if it has ended", blank="when it has none", only=_IF_ANY
    ),
    "claim_duration_months": Months(
        "Time since the claim's onset in an earlier state", blank="when it began in this one", only=_IF_ANY
    ),
    "pool_used_months": Months(
        "What the contract owed on the life's past stays, in months of its largest annuity",
        blank="when it owed nothing",
        only=_IF_ANY,
    ),
    "paid_up_seniority_months": Months(
        "The seniority at which the life became paid up", blank="when it is not paid up", only=_IF_ANY
    ),
}

RESERVES = Table(
    "tables/reserves",
    row="An open stay at the valuation date",
    key=("id",),
    columns={
        "id": _LIFE,
        "best_estimate": Money(
            "Expected present value of benefits and expenses less premiums: `in_payment` + `pending` + `future_cover`",
            blank=_NOT_VALUED,
        ),
        **_GROUP,
        "duration_months": _DURATION,
        "age": Years("Age at the valuation date", blank=_NO_BIRTH),
        "seniority_months": _SENIORITY,
        "in_payment": Money(_IN_PAYMENT, blank=_NOT_VALUED),
        "pending": Money(_PENDING, blank=_NOT_VALUED),
        "future_cover": Money(_FUTURE_COVER, blank=_NOT_VALUED),
        "outside_basis": Probability(_OUTSIDE_BASIS, blank=_NOT_VALUED),
        "grouped": _GROUPED,
        "locked_in": Money(_LOCKED_IN, blank=_NOT_VALUED, only=_WITH_LOCKED_IN),
        "_count": Count(
            "The lives that the row stands for. Its amounts are for one, its reserve for all",
            blank=_NOT_VALUED,
            only="with `valuation.count`",
        ),
        "_deferred_days": Days(
            "The life's own deferred days", blank="when they are not known", only="when `deferred_days` is a column"
        ),
        **{f"_{name}": column for name, column in _OPTIONAL_CLOCKS.items()},
    },
    other_columns=AsReceived(
        "The amounts, terms, rating factors and count that the study reads from the extract. With "
        "`data.recording_delays`, `_unrecorded_STATE` is the chance that the life has already left for that state",
        blank="where the life has none",
    ),
)

UNRECORDED_EXITS = Table(
    "tables/unrecorded_exits",
    row="The open stays of a state that may have ended by an exit not yet recorded",
    key=("state",),
    columns={
        "state": Text("The state in which they are recorded"),
        "stays": Count("Their number"),
        "ended": Count("The number that are expected to have ended by the valuation"),
        "as_recorded": Money("Their reserve if all were still open"),
        "allowance": Money("What the unrecorded exits add to it. It is negative if they lower it"),
        "best_estimate": Money("Their reserve, as in `reserves`: `as_recorded` + `allowance`"),
    },
)

LIFE_CLOCKS = Table(
    "tables/life_clocks",
    row="An open stay whose value also depends on its policy's end or on its past. Written only if there are any",
    key=("id",),
    columns={"id": _LIFE, **_OPTIONAL_CLOCKS},
)

CASH_FLOWS = Table(
    "tables/cash_flows",
    row="One month of one payment, for the open stays of a segment, product and state",
    key=("segment", "product", "state", "part", "kind", "payment", "month"),
    columns={
        **_GROUP,
        "part": Code("The part of the reserve, as in the columns of `reserves`", ReservePart),
        "kind": Code("The kind of cash flow", PaymentKind),
        "payment": Text("The item of the contract, such as `annuity in invalidity`"),
        "month": Label("The month of projection in which it is paid. Month 1 begins at the valuation"),
        "expected": Money("The expected amount, undiscounted. Premiums are negative"),
        "present_value": Money("The expected amount, discounted to the valuation date"),
    },
)

RESERVE_TOTALS = Table(
    "tables/reserve_totals",
    row="The open stays of a segment, product and state",
    key=("segment", "product", "state"),
    columns={
        **_GROUP,
        "stays": Count("The number of open stays, each row counting for its `valuation.count`"),
        "ending_early": Count("Those whose policy ends before the end age and the boundary", only="if there are any"),
        "best_estimate": Money("Expected present value of their benefits and expenses less premiums"),
        "in_payment": Money(_IN_PAYMENT),
        "pending": Money(_PENDING),
        "future_cover": Money(_FUTURE_COVER),
        "grouped": _GROUPED,
        "locked_in": Money(_LOCKED_IN, only=_WITH_LOCKED_IN),
    },
)

OPEN_STAYS = Table(
    "work/open_stays",
    row="An open stay at the valuation date, ready to be valued",
    key=("id",),
    columns={
        "row": _EXTRACT_ROW,
        "id": _LIFE,
        **_GROUP,
        "duration": _DURATION,
        "age": Months("Age at the valuation date", blank=_NO_BIRTH),
        "seniority": _SENIORITY,
    },
    other_columns=AsReceived(
        "The extract's amounts, terms and count, and the optional columns of sojourn/reserving/contract/lives.py",
        blank="where the life has none",
    ),
)

POLICY_ENDS = Table(
    "work/policy_ends",
    row="A policy that has an end of its own, if cover or premiums are valued",
    key=("id",),
    columns={
        "id": _LIFE,
        "stop": Number("The time at which it ends, on the extract's scale"),
        "known_in_advance": Flag("Whether the end is a term of the policy. Otherwise it was known only once it came"),
    },
)

VALUED = Table(
    "work/valued",
    row="An open stay that the gate checks: all of them, or in a large portfolio the doubtful ones and a sample",
    key=None,
    columns={
        "row": _EXTRACT_ROW,
        "segment": _SEGMENT,
        "state": _STATE,
        "best_estimate": Money("The stay's reserve, or infinity if it is not a number", blank=_NOT_VALUED),
        "outside_basis": Probability(_OUTSIDE_BASIS, blank=_NOT_VALUED),
        "problem": Text("Why the stay cannot be valued", blank="when it is valued"),
        "note": Text("Which references lack which rates in its state's table", blank="when none lacks any"),
    },
)

VALUATION_TOTALS = Table(
    "work/valuation_totals",
    row="The figures that the valuation's gate checks",
    key=(),
    columns={
        "open_stays": Count("The number of open stays"),
        "inside_deferred": Share("The reserve of claims still inside the deferred period, over the gross cash flows"),
        "unseen_claims": Share("The share of the claims' reserve that is too recent to be seen", only="if some are"),
        "claim_only_factors": Share(
            "The error in the future cover from factors that only claims have", only="if there are some"
        ),
        "later_experience": Number("1 if a rate rests on data observed beyond the valuation date, else 0"),
        "open_in_quarantine": Count("Stays in quarantine that would be open at the valuation date"),
        "censored_on_the_day": Share("Stays censored on the valuation date, as a share of those and the open stays"),
        "one_day_short": Count("Claims censored on the valuation date, before the contract's end age"),
        "data_ends_early": Count("If no stay is open: the stays that were still running when the extract ends"),
        "cash_flow_gap": Share("The gap between the reserve and the discounted cash flows, over the gross cash flows"),
        "beyond_curve": Share("The share of the gross cash flows that falls after the curve's last maturity"),
        "outside_entry_ages": Count("Stays with a reserve that began at an age outside their table's entry ages"),
        "future_entry_ages": Share("The value of future stays that begin at such an age, over the gross cash flows"),
        "deferred_blend": Share("The claims first seen later than the deferred period that the basis takes for them"),
        "deferred_borrowed": Count("The states with a deferred period and some incidence from a reference or a law"),
        "moved_while_deferred": Share("The claims that changed state inside their deferred period"),
        "at_closure": Probability(
            "The largest chance that a life reaches a closure whose exit matters and is not named"
        ),
        "unvalued_state": Count("Stays in a state that their own product does not value"),
        "unsure_policy_end": Count("Stays whose last stop may or may not be the end of their cover"),
        "shared_policy_end": Count("Stays whose cover ends on what looks like the date of the extract"),
        "missing_past": Count("Stays whose value depends on earlier ones that the extract lacks"),
        "no_subscription": Count("Stays whose value depends on a date of subscription that the extract lacks"),
        "restarted_stay": Count("Stays that start at duration 0 straight after another in the same state"),
        "unknown_duration": Count("Claims that are taken to have begun at their first snapshot"),
        "vanished_claims": Count("Lives in claim in their last snapshot, which is before the valuation date"),
        "later_relapse": Count("Lives that had recovered, and are valued in claim because they relapsed later"),
        "doubtful_terms": Count("Stays with a term that seems to be in the wrong unit"),
        "claim_terms": Count("Claims whose cover after recovery is valued on terms that are not their policy's"),
    },
    other_columns=Text("Under a figure's name followed by `_rows`, the first of the stays that it concerns"),
)

_GROUP_NOT_VALUED = "when the group in which the stay is valued lies outside the basis"

RESERVE_VARIANCES = Table(
    "tables/reserve_variances",
    row="An open stay at the valuation date",
    key=("id",),
    columns={
        "id": _LIFE,
        "variance": Number(
            "Variance of the present value of its cash flows, in money squared", blank=_GROUP_NOT_VALUED
        ),
        "variance_12_months": Number("The same, for the cash flows of the next 12 months", blank=_GROUP_NOT_VALUED),
    },
)

_NO_MARGIN = "without `valuation.margin`"

MARGIN = Table(
    "tables/margin",
    row="A horizon over which the open stays' discounted cash flows are added up",
    key=("horizon",),
    columns={
        "horizon": Code("The next 12 months, or all future time", MarginHorizon),
        "mean": Money("Expected present value of the cash flows"),
        "process_sd": Money(
            "Standard deviation from process risk: the randomness of the lives' futures, if the basis is right"
        ),
        "estimation_sd": Money(
            "Standard deviation from the error in the basis", blank="over 12 months, and without a bootstrap"
        ),
        "sd": Money("Standard deviation from both"),
        "level": Probability("The confidence level of the interval"),
        "lower": Money("The lower end of the interval, by the normal law"),
        "upper": Money("The upper end of the interval"),
        "margin_level": Probability("The probability that the mean plus the margin is enough", blank=_NO_MARGIN),
        "process_margin": Money("The margin for process risk alone", blank=_NO_MARGIN),
        "estimation_margin": Money(
            "The margin for estimation risk alone", blank=f"{_NO_MARGIN}, and where `estimation_sd` is empty"
        ),
        "margin": Money("The margin for adverse deviation, for both risks", blank=_NO_MARGIN),
    },
)

MARGIN_TOTALS = Table(
    "work/margin_totals",
    row="The figures that the margin's gate checks",
    key=(),
    columns={
        "grouping_gap": Share("The change in the reserve when valued on the variances' groups, over gross cash flows"),
        "largest_life": Share("The largest share of the variance that one life carries"),
        "estimation_missing": Number("1 if a margin is asked for without a bootstrap, else 0"),
    },
)

_NOT_ONE_TRANSITION = "unless `kind` is `transition`"

SENSITIVITIES = Table(
    "tables/sensitivities",
    row="A scenario under which the open stays are valued again",
    key=("kind", "scenario", "state", "to"),
    columns={
        "kind": Code(
            "One transition raised by 10%, a usual change of rates or expenses, or the study's own scenario",
            SensitivityKind,
        ),
        "scenario": Text("The scenario's name"),
        "state": Text("The state that the raised transition leaves", blank=_NOT_ONE_TRANSITION),
        "to": Text("The state that it enters", blank=_NOT_ONE_TRANSITION),
        "best_estimate": Money("The reserve of the open stays under the scenario, without late and pending claims"),
        "change": Money("That reserve less the central one"),
    },
)

CLOSURE_ERRORS = Table(
    "work/closure_errors",
    row="A valued transition whose closure carries on the experience or a regression",
    key=("state", "to"),
    columns={
        "state": Text("The state that is left"),
        "to": Text("The exit"),
        "events": Count("The events that the last cell's rate rests on, with those that smoothing lends it"),
        "share": Share(
            "What one standard error in the closure's rates changes of the running claims or, if more, of all the "
            "gross cash flows"
        ),
    },
)

_ENTRY_AGE = Years("Age at subscription")
_NO_INTERVAL = "when `events` is 0 or empty, or the pure premium is 0 or empty"
_NO_PRICE = "at or past the end age, and " + _NOT_PRICED

_HELD_BY = Share("The share of the lives of the segment and product that have the terms on which it is priced")
_WITH_FACTORS = "when rates depend on a life's columns"
_MEAN_GAP = (
    "The mean gap, over a sample of the insured, between the exact premium and the base premium times the relativities"
)
_NO_GAP = "when the row has no relativities"
_NO_RELATIVITY = "when either life has no such premium"

TARIFF = Table(
    "tables/tariff",
    row="An age at subscription, in a segment and product",
    key=("segment", "product", "entry_age"),
    columns={
        "segment": _SEGMENT,
        "product": _PRODUCT,
        "entry_age": _ENTRY_AGE,
        "incidence": Count(
            "Expected exits into a claim, or with a lump sum, in the first year and after the waiting period",
            blank=_NO_PRICE,
        ),
        "cost": Money(
            "Present value of the benefits per such exit, until the life is active again",
            blank="when the incidence is 0 or empty",
        ),
        "pure_premium": Money("Incidence times cost: the price of one year's cover", blank=_NO_PRICE),
        "lower": Money("The lower end of the pure premium's confidence interval", blank=_NO_INTERVAL),
        "upper": Money("The upper end of that interval", blank=_NO_INTERVAL),
        "events": Count(
            "The claims observed within five years of the age, on which the interval rests",
            blank="when the incidence comes from a reference table or a law",
        ),
        "mean_duration": Months("Expected time in claim states, per claim", blank="when no annuity can begin"),
        "single_premium": Money("Present value of all the benefits up to the end age", blank=_NO_PRICE),
        "level_premium": Money(
            "The yearly premium, paid monthly in advance in the premium states, that is worth the single premium",
            blank="when no premium can fall due",
        ),
        "terms": Text(
            "The commonest terms among the lives of the segment and product, on which it is priced",
            blank="when the contract takes no term from a column",
        ),
        "held_by": _HELD_BY,
        "base_life": Text(
            "The rating factors of the life that is priced, to which `tariff_relativities` compares the others",
            blank="when no rate of the segment and product depends on a life's columns",
            only=_WITH_FACTORS,
        ),
        "mean_gap": Share(_MEAN_GAP, blank=_NO_GAP, only=_WITH_FACTORS),
        "largest_gap": Share("The largest of those gaps", blank=_NO_GAP, only=_WITH_FACTORS),
        "errors_left_out": Text(
            "The models and fitted trends whose coefficients `lower` and `upper` take as exact",
            only="when the basis has one",
        ),
    },
)

TARIFF_RELATIVITIES = Table(
    "tables/tariff_relativities",
    row="A level or a value of a rating factor, at an age at subscription, in a segment and product",
    key=("segment", "product", "factor", "level", "value", "entry_age"),
    columns={
        "segment": _SEGMENT,
        "product": _PRODUCT,
        "factor": Text("The column of the extract in which the life differs from the base life"),
        "level": Text("The life's level", blank="for a factor that is a number"),
        "value": Number("The life's value", blank="for a factor that has levels"),
        "held_by": Share("The share of the lives that have this level", blank="for a factor that is a number"),
        "entry_age": _ENTRY_AGE,
        "pure_relativity": Number(
            "The life's pure premium over the base life's, for the same amounts", blank=_NO_RELATIVITY
        ),
        "level_relativity": Number("The same for the level premium", blank=_NO_RELATIVITY),
    },
)

PRICED = Table(
    "work/priced",
    row="A row of the tariff, as its gate checks it",
    key=None,
    columns={
        "segment": _SEGMENT,
        "entry_age": _ENTRY_AGE,
        "product": _PRODUCT,
        "held_by": _HELD_BY,
        "months_of_cover": Months("The time until the end age, or 0 if it has passed"),
        "problem": Text("Why the age cannot be priced", blank="when it is priced"),
        "outside_basis": Probability(_OUTSIDE_BASIS, blank=_NOT_PRICED),
        "mean_gap": Share(_MEAN_GAP, blank=_NO_GAP),
    },
)
