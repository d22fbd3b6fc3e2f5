"""The tables of the stage triangles."""

from enum import StrEnum

from sojourn.tables.columns import Code, Count, CountOrMoney, Flag, Label, Number, Probability, Share, Text
from sojourn.tables.table import Table


class IbnrMethod(StrEnum):
    """The ways of estimating a triangle's reserve and its error."""

    CHAIN_LADDER = "chain_ladder"
    MACK = "mack"
    MERZ_WUTHRICH = "merz_wuthrich"
    BOOTSTRAP = "bootstrap"
    BORNHUETTER_FERGUSON = "bornhuetter_ferguson"
    CAPE_COD = "cape_cod"


class CellStatus(StrEnum):
    """Whether a cell has a value, lacks one although it is in the past, or lies beyond the latest diagonal."""

    KNOWN = "known"
    UNKNOWN = "unknown"
    FUTURE = "future"


class NoVariance(StrEnum):
    """Why Mack's variance could not be estimated."""

    FEW_LINKS = "few_links"
    NEGATIVE = "negative"
    TAIL = "tail"


_TRIANGLE = Text("The triangle's name in the study")
_ORIGIN = Text("The origin period")
_NO_VARIANCE = "when the variance cannot be estimated"
_BY_EXPOSURE = "with Bornhuetter-Ferguson or Cape Cod"
_GIVEN_EXPOSURE = "if a triangle is given an `exposure`"
_BY_CHAIN_LADDER = "for a triangle that takes the chain ladder"
_NO_BOOTSTRAP = f"{_BY_EXPOSURE}, or if `draws` is 0, the triangle is too small, or fewer than two draws were usable"
_BLIND = f"{_BY_EXPOSURE}, in the first columns if no claim is ever known so soon"
_NO_LINE = f"{_BY_CHAIN_LADDER}, or has fewer than three origins or nothing to come"
_NO_POISSON_MODEL = "when the triangle has no more cells than the Poisson model has parameters"
_NO_RESIDUAL = "where the cell is not known, is fitted exactly, or has a fitted value of 0"
_CHAIN_LADDER_ROW = f"for `chain_ladder`, and {_NO_VARIANCE}"
_NOT_SPLIT = "where `se` is, and for `bootstrap`"
_NOT_TESTED = "when the triangle is too small or too regular for the test"


def _quantile(percent: str) -> CountOrMoney:
    return CountOrMoney(
        f"The {percent} quantile of the reserve: that of the draws for the bootstrap, and otherwise lognormal, "
        "or normal if the reserve is not positive",
        blank=_CHAIN_LADDER_ROW,
    )


IBNR = Table(
    "tables/ibnr",
    row="An origin period of a triangle",
    key=("triangle", "origin"),
    columns={
        "triangle": _TRIANGLE,
        "origin": _ORIGIN,
        "latest": CountOrMoney("The last cumulative value that is known"),
        "developed": Share("The share of the ultimate that the factors expect to be known by now"),
        "ultimate": CountOrMoney("The ultimate by the triangle's `method`, tail included"),
        "ibnr": CountOrMoney("The reserve: `ultimate` − `latest`"),
        "se": CountOrMoney("The reserve's standard error to run-off: Mack's, for the chain ladder", blank=_NO_VARIANCE),
        "one_year_se": CountOrMoney(
            "Merz and Wüthrich's standard error of next year's claims development result",
            blank=f"with a tail, {_BY_EXPOSURE}, or {_NO_VARIANCE}",
        ),
        "bootstrap_mean": CountOrMoney("The mean reserve over the bootstrap's draws", blank=_NO_BOOTSTRAP),
        "bootstrap_se": CountOrMoney("The standard deviation of the reserve over the draws", blank=_NO_BOOTSTRAP),
        "exposure": Number(
            "The exposure or premium given, or the years at risk of the study's active lives",
            blank=_BY_CHAIN_LADDER,
            only=_BY_EXPOSURE,
        ),
    },
)

IBNR_METHODS = Table(
    "tables/ibnr_methods",
    row="A triangle's total reserve by one method. A method that cannot be applied has no row",
    key=("triangle", "method"),
    columns={
        "triangle": _TRIANGLE,
        "method": Code("The method. Merz and Wüthrich's error is over one year, and the others to run-off", IbnrMethod),
        "ibnr": CountOrMoney("The reserve of all origins. For the bootstrap, it is the mean of the draws"),
        "se": CountOrMoney("The standard error of prediction", blank=_CHAIN_LADDER_ROW),
        "process_se": CountOrMoney("The part of `se` that is due to the randomness of claims", blank=_NOT_SPLIT),
        "estimation_se": CountOrMoney(
            "The part of `se` that is due to estimating the factors and any ratio. The two parts add up in squares",
            blank=_NOT_SPLIT,
        ),
        "q75": _quantile("75%"),
        "q95": _quantile("95%"),
        "q995": _quantile("99.5%"),
        "ratio": Number(
            "The ultimate per unit of exposure: the prior, or Cape Cod's estimate",
            blank="for the other methods",
            only="if a triangle has an exposure",
        ),
    },
)

IBNR_DISTRIBUTION = Table(
    "tables/ibnr_distribution",
    row="A percentile of a triangle's total reserve in the bootstrap",
    key=("triangle", "level"),
    columns={
        "triangle": _TRIANGLE,
        "level": Probability("The share of the draws that are at or below `ibnr`"),
        "ibnr": CountOrMoney("The reserve of all origins at that level"),
        "simulation_se": CountOrMoney("The standard error of that percentile from the limited number of draws"),
    },
)

DEVELOPMENT_FACTORS = Table(
    "tables/development_factors",
    row="The step from one development of a triangle to the next. The last row is the tail",
    key=("triangle", "development"),
    columns={
        "triangle": _TRIANGLE,
        "development": Number("The development at which the step starts"),
        "links": Count("The link ratios that the estimate uses"),
        "estimated": Number(
            "The volume-weighted factor", blank="for the tail, and where the links start or end at a total of 0 or less"
        ),
        "factor": Number("The factor that is applied: the study's own where it gives one", blank=_BLIND),
        "to_ultimate": Number("The product of this factor and all later ones, tail included", blank=_BLIND),
        "sigma": Number(
            "Mack's sigma, extrapolated by the rule `last_sigma` where it rests on fewer than two link ratios",
            blank=f"for the tail, {_BY_EXPOSURE}, and where it can be neither estimated nor extrapolated",
        ),
        "intercept_p": Probability(
            "The p-value of the test that the next development is proportional to this one",
            blank="for the tail, with fewer than five link ratios, or when they leave no scatter to test against",
        ),
    },
)

TRIANGLES = Table(
    "tables/triangles",
    row="A cell of a triangle, past or future",
    key=("triangle", "origin", "development"),
    columns={
        "triangle": _TRIANGLE,
        "origin": _ORIGIN,
        "development": Number("The development, as the file numbers it. From dates, the first is 1"),
        "calendar": Label("The calendar period, in development steps. The first origin's first step is 1"),
        "status": Code("Whether the cell is known, is blank although it is past, or is in the future", CellStatus),
        "cumulative": CountOrMoney("The running total", blank="unless the cell is known"),
        "incremental": CountOrMoney(
            "What was added in this development", blank="unless this cell and the one before it are known"
        ),
        "projected": CountOrMoney(
            "The running total that the triangle's `method` expects",
            blank="up to and including the origin's last known cell",
        ),
        "fitted": CountOrMoney(
            "The increment that the over-dispersed Poisson model expects", blank="where `pearson_residual` is empty"
        ),
        "mack_residual": Number(
            "The standardised residual of the link ratio that ends in this cell",
            blank="where that link does not enter Mack's sigma, or sigma is 0 or extrapolated",
        ),
        "pearson_residual": Number(
            "The Poisson model's Pearson residual over the root of its scale", blank=_NO_RESIDUAL
        ),
        "link_used": Flag("Whether the link ratio that ends in this cell enters the estimated factor"),
    },
)

TRIANGLE_CHECKS = Table(
    "tables/triangle_checks",
    row="A triangle, with the figures that its gate and the report judge",
    key=("triangle",),
    columns={
        "triangle": _TRIANGLE,
        "unknown_cells": Count("The past cells that have no value"),
        "stale_origins": Count("The origins that have no value on the latest diagonal"),
        "empty_origins": Count(
            "The origins that the chain ladder leaves at 0 although they should grow by more than 5%"
        ),
        "falls": Count("The negative increments"),
        "links_left_out": Count("The known link ratios that `window` or `exclude` leaves out"),
        "links_from_zero": Count("The links that start at 0 or less. The factors use them, and Mack's variance cannot"),
        "negative_fitted": Count("The cells whose fitted increment is negative"),
        "draws": Count("The bootstrap's usable draws"),
        "degenerate_draws": Count("The draws that were dropped because a factor could not be estimated from them"),
        "negative_ultimates": Count("The usable draws in which some origin has a negative ultimate"),
        "tail": Number("The tail factor, which is 1 without a tail"),
        "last_factor": Number("The last development factor", blank="with a tail, or with a single development"),
        "scale": Number("The dispersion of the over-dispersed Poisson model", blank=_NO_POISSON_MODEL),
        "degenerate_share": Share(
            "`degenerate_draws` over the draws asked for",
            blank=f"when `draws` is 0 in the study, or {_NO_POISSON_MODEL}",
        ),
        "simulation_se": CountOrMoney("The standard error of the bootstrap's mean reserve", blank=_NO_BOOTSTRAP),
        "bootstrap_gap": Share(
            "How far the bootstrap's mean is from the chain ladder's reserve, beyond three times `simulation_se`, "
            "as a share of that reserve",
            blank="without a bootstrap, or when the reserve is 0",
        ),
        "last_sigma": Text("The study's rule for extrapolating sigma: `mack` or `log_linear`"),
        "no_variance": Code(
            "Why Mack's variance cannot be estimated: too few link ratios, a negative latest value, or a tail that "
            "does not fit the decay of the factors",
            NoVariance,
            blank="when it can",
        ),
        "calendar_z": Number("The statistic Z of Mack's test for a calendar effect", blank=_NOT_TESTED),
        "calendar_expected": Number("The mean of Z when there is no calendar effect", blank=_NOT_TESTED),
        "calendar_p": Probability("The p-value of that test", blank=_NOT_TESTED),
        "linearity_p": Probability(
            "The lowest `intercept_p` of the development factors, times the number of tests", blank=_NOT_TESTED
        ),
        "residual_calendar_p": Probability(
            "The p-value of Kruskal and Wallis's test that the Pearson residuals are alike in every calendar period",
            blank=_NOT_TESTED,
        ),
        "residual_spread_p": Probability(
            "The p-value of Spearman's correlation between the sizes of the residuals and of the fitted values",
            blank=_NOT_TESTED,
        ),
        "unread_columns": Text(
            "The columns of a wide file that are neither the origin nor a development", blank="when there is none"
        ),
        "rows_outside": Count("The dated rows that occurred before `from`, or were reported after the last day"),
        "lowest_count_factor": Number("The lowest factor, or 1 if none is lower", blank="for a triangle of amounts"),
        "unseen_share": Share(
            "The share of the late claims that exposure leads one to expect in the latest origins that are empty, and "
            "in those that are under 20% developed with fewer than 10 claims",
            blank="for the other triangles",
            only="if `late_claims` takes the chain ladder of a triangle",
        ),
        "recent_ratio": Number(
            "The ratio of claims to exposure in the origins still to develop: on a line through those of all "
            "origins, or their own if that has the wider gap",
            blank=_NO_LINE,
            only=_BY_EXPOSURE,
        ),
        "ratio_gap": Share(
            "How far that is from the ratio applied, beyond chance at the 1% level, as a share of the ratio applied",
            blank=_NO_LINE,
            only=_BY_EXPOSURE,
        ),
        "exposure_jump": Number(
            "The largest multiple by which the exposure moves from one origin to the next while the claims per unit "
            "of it move the other way, beyond chance. For an origin too young to tell, it is the move of the exposure",
            blank="for the other triangles",
            only=_GIVEN_EXPOSURE,
        ),
        "jump_origin": Text("The later of those two origins", blank="without any such move", only=_GIVEN_EXPOSURE),
        "exposure_shortfall": Number(
            "If the last origin is not over: 0 if its exposure is at least that of the one before, and 1 if it is "
            "only the share of it that has elapsed",
            blank="for the other triangles",
            only=_GIVEN_EXPOSURE,
        ),
        "prior_multiple": Number(
            "The multiple by which the prior ratio is above or below Cape Cod's, beyond chance",
            blank="for the other triangles",
            only="with Bornhuetter-Ferguson",
        ),
    },
)

TRIANGLE_FRAMES = Table(
    "work/triangle_frames",
    row="A triangle's place in the calendar",
    key=("triangle",),
    columns={
        "triangle": _TRIANGLE,
        "first_month": Label(
            "The first origin's first month, counted from January of year 0", blank="when the origins are only numbered"
        ),
        "diagonal": Label("The latest calendar period, in development steps. The first origin's first step is 0"),
    },
)

UNDATED_CLAIMS = Table(
    "work/undated_claims",
    row="A claim of the study that has no report date, or one before the day it occurred",
    key=None,
    columns={
        "row": Label("The claim's row in its extract"),
        "dated": Count("Always 0, so that every row fails the gate's check"),
    },
)

TRIANGLE_TOTALS = Table(
    "work/triangle_totals",
    row="The figure that the gate judges over all triangles",
    key=(),
    columns={
        "gap": Number(
            "The largest of the relative gaps between the ultimates and the latest values times the factors, and of "
            "the numbers of dated claims that are in no cell"
        ),
    },
)
