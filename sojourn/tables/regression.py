"""The tables of the stage `regression`."""

from enum import StrEnum

from sojourn.tables.basis import EFFECT_COLUMNS
from sojourn.tables.columns import (
    ClockTime,
    Code,
    Column,
    Count,
    Exposure,
    Flag,
    Intensity,
    Label,
    Number,
    Probability,
    Text,
    Years,
)
from sojourn.tables.table import Table


class RegressionKind(StrEnum):
    """The `kind` of an entry in the study's `models`."""

    LOGRANK = "logrank"
    GEHAN = "gehan"
    COX = "cox"
    AALEN = "aalen"
    EXPONENTIAL = "exponential"
    WEIBULL = "weibull"
    WEIBULL_AFT = "weibull_aft"
    LOGNORMAL = "lognormal"
    GOMPERTZ = "gompertz"
    MAKEHAM = "makeham"
    PIECEWISE = "piecewise"


class RegressionTest(StrEnum):
    """A chi-square test on a fit."""

    LOGRANK = "logrank"
    GEHAN = "gehan"
    LIKELIHOOD_RATIO = "likelihood_ratio"
    WALD = "wald"
    SCORE = "score"
    PROPORTIONAL_HAZARDS = "proportional_hazards"
    MARKOV = "markov"
    HOMOGENEITY = "homogeneity"
    ADDITIVE = "additive"


class RegressionCurve(StrEnum):
    """A curve that shows a fit, or checks it."""

    CUMULATIVE = "cumulative"
    SCHOENFELD = "schoenfeld"
    MARTINGALE = "martingale"
    LOG_MINUS_LOG = "log_minus_log"


_MODEL: dict[str, Column] = {"model": Text("The model's name in the study")}
_FIT = _MODEL | {"transition": Text("The transition fitted, or the list of those that share effects")}
_PROFILE = _MODEL | {"profile": Text("The profile's name in the study, or `typical` if the model names none")}
_TRANSITION: dict[str, Column] = {"state": Text("The state left"), "to": Text("The state entered")}
_CELL: dict[str, Column] = {
    "x": ClockTime("The age or duration at which the cell begins"),
    "x_end": ClockTime("The age or duration at which it ends"),
}
_NOT_AN_EFFECT = "for a parameter of the law itself"
_NO_ERROR = "when the estimate rests on a single cluster"
_NO_INFERENCE = f"{_NOT_AN_EFFECT}, or {_NO_ERROR}"
_NO_BAND = "for log-minus-log curves, and for the series `Cox`"
_NO_VARIANCE = "for a term of Aalen's model whose estimate is zero throughout"

MODELS = Table(
    "tables/models",
    row="A model that the study declares",
    key=("model",),
    columns={
        **_MODEL,
        "kind": Code("The kind of test or regression", RegressionKind),
        "fitted": Flag("Whether every fit succeeded, and every named profile could be evaluated"),
        "usable": Flag("Whether it gives a valid intensity for every cell, so that the basis may use it"),
        "problem": Text("Why it is not fitted, or why its tables cannot be used", blank="when nothing went wrong"),
    },
)

MODEL_FITS = Table(
    "tables/model_fits",
    row="A fit of a model to one transition, or to several that share effects",
    key=("model", "transition"),
    columns={
        **_FIT,
        "stays": Count("Stays in the fit"),
        "events": Count("Stays that end in a transition of the fit"),
        "clusters": Count("Independent clusters behind the robust variances", blank="when the fit is not clustered"),
        "parameters": Count("Parameters estimated", blank="for tests between groups and Aalen's model"),
        "loglik": Number("The log-likelihood, partial for Cox", blank="for tests between groups and Aalen's model"),
        "aic": Number("Akaike's criterion: lower is better", blank="without a likelihood, or with weights"),
        "aic_group": Label(
            "Numbers the sets of fits whose AICs compare: the same transitions, clock, strata and kind of likelihood",
            blank="without an AIC",
        ),
        "aic_rank": Label(
            "The rank by AIC within `aic_group`, from 1. Fits of equal AIC share a rank",
            blank="without an AIC, or when the fit is alone in its group",
        ),
        "concordance": Probability(
            "Harrell's concordance: how often an event has a higher fitted risk than a stay that outlasts it",
            blank="except for a Cox model that has terms, none of which varies with time",
        ),
        "events_left_out": Count(
            "Events at times when those at risk could not tell the terms apart", blank="except for Aalen's model"
        ),
        "note": Text("Why a test is left out, or a standard error is blank", blank="when there is nothing to note"),
    },
)

MODEL_COEFFICIENTS = Table(
    "tables/model_coefficients",
    row="A parameter of a fitted Cox model or law",
    key=("model", "transition", "term"),
    columns={
        **_FIT,
        "term": Text("A parameter of the law, or a term of the formula, with a factor's level in square brackets"),
        "estimate": Number("The estimate. For a term, it is the logarithm of `ratio`"),
        "se": Number("Its standard error, which is robust if the fit has clusters or weights", blank=_NO_ERROR),
        "p_value": Probability("The p-value of Wald's test that the term has no effect", blank=_NO_INFERENCE),
        "ratio": Number(
            "The hazard ratio per unit of the term, or the time ratio under `weibull_aft` and `lognormal`",
            blank=_NOT_AN_EFFECT,
        ),
        "lower": Number("The lower end of the ratio's confidence interval", blank=_NO_INFERENCE),
        "upper": Number("The upper end of the ratio's confidence interval", blank=_NO_INFERENCE),
    },
)

MODEL_TESTS = Table(
    "tables/model_tests",
    row="A chi-square test on a fit",
    key=("model", "transition", "test", "term"),
    columns={
        **_FIT,
        "test": Code(
            "The hypothesis: equal groups (`logrank`, `gehan`), no effect of any term (`likelihood_ratio`, `wald`, "
            "`score`) or of one (`additive`), an effect constant over time (`proportional_hazards`, the score test of "
            "R's `cox.zph`), no effect of duration (`markov`), or a constant baseline (`homogeneity`)",
            RegressionTest,
        ),
        "term": Text("The term tested, or `GLOBAL` for all together", blank="for a test of the whole fit"),
        "statistic": Number("The chi-square statistic", blank=_NO_VARIANCE),
        "df": Count("Its degrees of freedom"),
        "p_value": Probability("Its p-value", blank=_NO_VARIANCE),
    },
)

MODEL_GROUPS = Table(
    "tables/model_groups",
    row="A group in a log-rank or Gehan-Wilcoxon test",
    key=("model", "transition", "group"),
    columns={
        **_FIT,
        "group": Text("The group's values in the columns of `by`"),
        "observed": Count("Events in the group"),
        "expected": Count("Events expected if all the groups shared one intensity"),
    },
)

MODEL_CURVES = Table(
    "tables/model_curves",
    row="A point of a curve that shows or checks a Cox or Aalen fit",
    key=("model", "transition", "curve", "term", "series", "x"),
    columns={
        **_FIT,
        "curve": Code(
            "Aalen's cumulative coefficient, the mean of scaled Schoenfeld or of martingale residuals in a bin of at "
            "least 10, or log(−log) of Kaplan-Meier",
            RegressionCurve,
        ),
        "term": Text("The term or the covariate that the curve is about"),
        "series": Text(
            "The line within the chart: a level, a transition or `all`. For `cumulative` it is `Aalen`, or `Cox` for "
            "the curve that Cox's model implies"
        ),
        "x": Number("The time on the model's clock, or the covariate's value for `martingale`"),
        "y": Number("The value of the curve"),
        "lower": Number("The lower end of its pointwise confidence band", blank=_NO_BAND),
        "upper": Number("The upper end of its pointwise confidence band", blank=_NO_BAND),
    },
)

MODEL_PROFILES = Table(
    "tables/model_profiles",
    row="A covariate of a profile, which is a life whose rates and probabilities are shown",
    key=("model", "profile", "covariate"),
    columns={
        **_PROFILE,
        "covariate": Text("A column of the formula or of the strata"),
        "value": Text("The value that the study gives, or else the median or the commonest level"),
    },
)

MODEL_RATES = Table(
    "tables/model_rates",
    row="A profile's intensity of one transition in one cell",
    key=("model", "profile", "state", "to", "x"),
    columns={
        **_PROFILE,
        **_TRANSITION,
        **_CELL,
        "intensity": Intensity(
            "The mean intensity over the cell", blank="where too few were at risk for a Cox or Aalen baseline"
        ),
    },
)

MODEL_PROBABILITIES = Table(
    "tables/model_probabilities",
    row="A profile's probability of being in one state at one time",
    key=("model", "profile", "state", "to", "time"),
    columns={
        **_PROFILE,
        "state": Text("The state at `start`"),
        "to": Text("The state at `time`"),
        "start": ClockTime("The age or duration from which the life is followed"),
        "time": ClockTime("The age or duration reached"),
        "probability": Probability(
            "The probability. Exits outside the model take the Nelson-Aalen estimate of all the stays",
            blank="from the first cell in which a baseline has nobody at risk",
        ),
        "capped": Flag("Whether the profile's exits have by then summed to more than 1 and been scaled back"),
    },
)

MODEL_INTENSITIES = Table(
    "tables/model_intensities",
    row="A cell of the tables that a usable model offers to the basis",
    key=("model", "segment", "state", "to", "entry_age", "x"),
    columns={
        **_MODEL,
        "segment": Text("The segment, or `all`"),
        **_TRANSITION,
        "entry_age": Years("The age at which the band of entry ages begins", blank="when the state has no bands"),
        **_CELL,
        "intensity": Intensity("The mean intensity over the cell, before a life's own effects"),
    },
)

MODEL_EFFECTS = Table(
    "tables/model_effects",
    row="One value of an effect that multiplies a model's rates in `model_intensities`, life by life",
    key=("model", "segment", "state", "to", "effect", "level", "at"),
    columns={**_MODEL, **EFFECT_COLUMNS},
)

MODEL_SPREADS = Table(
    "tables/model_spreads",
    row="A transition of a model whose `basis_profile` stands for stays with other values",
    key=("model", "state", "to"),
    columns={
        **_MODEL,
        **_TRANSITION,
        "lower": Number("The ratio of a stay's own rates to the profile's that one stay in twenty is below"),
        "upper": Number("The ratio that one in twenty is above"),
    },
)

MODEL_EXPECTED = Table(
    "tables/model_expected",
    row="A cell of a usable model's transition, summed over the segments and the bands of entry age",
    key=("model", "state", "to", "x"),
    columns={
        **_MODEL,
        **_TRANSITION,
        **_CELL,
        "exposure": Exposure("Time at risk"),
        "events": Count("Events observed"),
        "expected": Count("Events that the model's tables expect from that exposure"),
    },
)

MODEL_HAZARDS = Table(
    "work/model_hazards",
    row="The test of proportional hazards on all the terms of a Cox fit",
    key=("model", "transition"),
    columns=MODEL_TESTS.columns,
)

MODEL_MARKOV = Table(
    "work/model_markov",
    row="A test that duration in the state has no effect",
    key=MODEL_TESTS.key,
    columns=MODEL_TESTS.columns,
)

MODEL_SIZES = Table(
    "work/model_sizes",
    row="A fit that has parameters",
    key=MODEL_FITS.key,
    columns={**MODEL_FITS.columns, "events_per_parameter": Number("Events divided by parameters")},
)

MODEL_TOTALS = Table(
    "work/model_totals",
    row="A transition of a usable model",
    key=("model", "state", "to"),
    columns={
        **_MODEL,
        **_TRANSITION,
        "events": Count("Events observed in the cells of the model's tables"),
        "expected": Count("Events that those tables expect"),
        "actual_to_expected": Number("Observed over expected events", blank="when both are zero"),
    },
)

REGRESSION_TOTALS = Table(
    "work/regression_totals",
    row="The figures of the regression gate",
    key=(),
    columns={"invalid": Count("Cells of usable models whose intensity is missing, infinite or negative")},
)
