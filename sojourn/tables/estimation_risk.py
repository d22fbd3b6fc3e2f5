"""The tables of the stages `comparisons` and `bootstrap`: what other methods and other samples would give."""

from sojourn.tables import experience
from sojourn.tables.columns import (
    ClockTime,
    Code,
    Count,
    Exposure,
    Flag,
    Intensity,
    Label,
    Money,
    Number,
    Probability,
    Share,
    Text,
    Years,
)
from sojourn.tables.experience import CELL_KEY, CELL_RELATIVITY
from sojourn.tables.table import Table

_TRANSITION = {
    "segment": Text("Segment of the portfolio"),
    "state": Text("State that is left"),
    "to": Text("State that is entered"),
}
_CELL = {
    **_TRANSITION,
    "entry_age": Years("Lower end of the band of ages at entry", blank="when the table has no such bands"),
    "x": ClockTime("Age or duration at which the cell starts"),
    "x_end": ClockTime("Age or duration at which the cell ends"),
}

_METHOD = Text("Name of the graduation in `comparisons.methods`, or `study` for the study's own")
_ORDER = Text("Name of the order of priority in `comparisons.marginal`")
_REPLACED_STATE = Text("State whose tables are replaced")
_RESERVE = Money(
    "Best estimate of all the open stays on those tables, without late and pending claims",
    blank="when it cannot be computed",
)
_NO_RESERVE = "when the study's best estimate is 0"
_GAP = Share("Excess over the study's best estimate, as a share of the size of that estimate", blank=_NO_RESERVE)
_ABSOLUTE_GAP = Share("Size of the relative gap to the study's best estimate", blank=_NO_RESERVE)
_NO_CRUDE_RATE = "where there is no crude rate"
_NO_SPREAD = "when no cell with exposure has a rate and an analytic error above 0"
_REPLICATE = Label("Number of the resample, from 1")

METHOD_TESTS = Table(
    "tables/method_tests",
    row="A transition graduated by one method, with the tests of its fit",
    key=("name", "segment", "state", "to", "entry_age"),
    columns={
        "name": _METHOD,
        # Read through its module, or the catalogue would list that table under this step too.
        **experience.GRADUATIONS.columns,
        "method": Code(
            "The method that is compared. `notes` says if a simpler one was used", experience.GraduationMethod
        ),
        "deviance": Number("The Poisson deviance, which is infinite if an event falls where the rate is 0"),
        "aic": Number("Akaike's criterion: the deviance plus twice `edf`"),
    },
)

METHOD_RATES = Table(
    "tables/method_rates",
    row="A cell of a transition's table, graduated by one method",
    key=("name", *CELL_KEY),
    columns={
        "name": _METHOD,
        **_CELL,
        "exposure": Exposure("Time at risk in the cell"),
        "events": Count("Observed events"),
        "q": Probability("Smoothed probability of making the transition within the cell"),
        "intensity": Intensity("Smoothed intensity"),
        "extrapolated": Flag("Whether the cell has no exposure of its own"),
        "relativity": CELL_RELATIVITY,
    },
)

METHOD_RESERVES = Table(
    "tables/method_reserves",
    row="A method of graduation applied to one state, with the reserve that results",
    key=("state", "name"),
    columns={"state": _REPLACED_STATE, "name": _METHOD, "best_estimate": _RESERVE, "gap": _GAP},
)

MARGINAL_RATES = Table(
    "tables/marginal_rates",
    row="A cell of a transition's table, under one order of priority among the exits",
    key=("order", *CELL_KEY),
    columns={
        "order": _ORDER,
        **_CELL,
        "q": Probability("Multi-state probability of the transition within the cell, from the smoothed table"),
        "q_ranked": Probability("Marginal rate of the exit, applied to the lives that the exits ranked above it spare"),
        "b_lower": Probability("The bound b−: the exit's rate if it is ranked last"),
        "b_upper": Probability("The bound b+: its rate if it is ranked first, which is the marginal rate itself"),
        "crude_q": Probability("As `q`, from the Aalen-Johansen estimator", blank=_NO_CRUDE_RATE),
        "crude_q_ranked": Probability("As `q_ranked`, from the Kaplan-Meier estimator", blank=_NO_CRUDE_RATE),
        "crude_b_lower": Probability("As `b_lower`, from the Kaplan-Meier estimator", blank=_NO_CRUDE_RATE),
        "crude_b_upper": Probability("As `b_upper`, from the Kaplan-Meier estimator", blank=_NO_CRUDE_RATE),
    },
)

MARGINAL_RESERVES = Table(
    "tables/marginal_reserves",
    row="An order of priority among the exits of one state, with the reserve that results",
    key=("state", "order"),
    columns={"state": _REPLACED_STATE, "order": _ORDER, "best_estimate": _RESERVE, "gap": _GAP},
)

WORK_METHOD_RESERVES = Table(
    "work/method_reserves",
    row="A row of `method_reserves`, with the size of its gap for the gate",
    key=METHOD_RESERVES.key,
    columns={**METHOD_RESERVES.columns, "gap": _ABSOLUTE_GAP},
)

MARGINAL_TOTALS = Table(
    "work/marginal_totals",
    row="The figure that the gate judges",
    key=(),
    columns={"outside_bounds": Count("Rows of `marginal_rates` whose `q` or `q_ranked` is not between b− and b+")},
)

WORK_MARGINAL_RESERVES = Table(
    "work/marginal_reserves",
    row="A row of `marginal_reserves`, with the size of its gap for the gate",
    key=MARGINAL_RESERVES.key,
    columns={**MARGINAL_RESERVES.columns, "gap": _ABSOLUTE_GAP},
)

RATE_BANDS = Table(
    "tables/rate_bands",
    row="A cell of a smoothed table, with its percentile bands from the bootstrap at `estimates.level`",
    key=CELL_KEY,
    columns={
        **_CELL,
        "q": Probability("The study's smoothed probability of making the transition within the cell"),
        "q_mean": Probability("Mean of q over the replicates"),
        "q_lower": Probability("Lower end of the band on q"),
        "q_upper": Probability("Upper end of the band on q"),
        "dispersion": Number(
            "Dispersion coefficient: the root mean square gap between a replicate's q and `q`, over `q`",
            blank="when `q` is 0",
        ),
        "intensity": Intensity("The study's smoothed intensity"),
        "intensity_se": Intensity("Standard deviation of the intensity over the replicates"),
        "intensity_lower": Intensity("Lower end of the band on the intensity"),
        "intensity_upper": Intensity("Upper end of the band on the intensity"),
    },
)

DISPERSION = Table(
    "tables/dispersion",
    row="A transition in one segment, with its estimation risk over the cells that have exposure",
    key=("segment", "state", "to"),
    columns={
        **_TRANSITION,
        "events": Count("Observed events"),
        "mean_dispersion": Number("Mean of the cells' dispersion coefficients", blank=_NO_SPREAD),
        "weighted_dispersion": Number("The same mean, weighted by expected events", blank=_NO_SPREAD),
        "bootstrap_to_analytic": Number(
            "The bootstrap's standard error over that of `smoothed_rates`, weighted by expected events",
            blank=_NO_SPREAD,
        ),
    },
)

RESERVE_DISTRIBUTION = Table(
    "tables/reserve_distribution",
    row="A resample of the lives that could be fitted",
    key=("replicate",),
    columns={
        "replicate": _REPLICATE,
        "best_estimate": Money("Best estimate of the study's open stays, on the tables fitted to the resample"),
    },
)

RESERVE_QUANTILES = Table(
    "tables/reserve_quantiles",
    row="A quantile of the best estimate over the replicates",
    key=("probability",),
    columns={
        "probability": Probability("Level of the quantile"),
        "best_estimate": Money("The quantile", blank="when a replicate has no finite reserve"),
        "lower": Money(
            "Lower bound on the quantile, allowing for the number of replicates", blank="when they are too few"
        ),
        "upper": Money(
            "Upper bound on the quantile, allowing for the number of replicates", blank="when they are too few"
        ),
        "gap": _GAP,
    },
)

REPLICATES = Table(
    "work/replicates",
    row="A resample of the lives",
    key=("replicate",),
    columns={"replicate": _REPLICATE, "problem": Text("Why it could not be fitted", blank="when it could")},
)

BOOTSTRAP_TOTALS = Table(
    "work/bootstrap_totals",
    row="The size of the bootstrap, and the figures that the gate judges",
    key=(),
    columns={
        "lives": Count("Lives in each resample"),
        "replicates": Count("Resamples that could be fitted"),
        "failed": Share("Share of the resamples that could not"),
        "count_gap": Number(
            "Largest gap to the study's events, or relative gap to its exposure, when the bootstrap counts the "
            "original sample, in which every life appears once"
        ),
    },
)

BOOTSTRAP_RESERVE = Table(
    "work/bootstrap_reserve",
    row="The distribution of the best estimate over the replicates",
    key=(),
    columns={
        "best_estimate": Money("Best estimate on the study's own tables"),
        "mean": Money("Mean over the replicates"),
        "se": Money("Standard deviation over the replicates"),
        "bias": Number("Gap between the mean and the best estimate beyond what chance explains, in units of `se`"),
        "not_finite": Count("Replicates whose reserve is not a finite number"),
    },
)
