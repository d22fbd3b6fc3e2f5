"""The tables of the stage `curve`: the discount curves that the valuation and the risk margin use."""

from enum import StrEnum

from sojourn.tables.columns import Code, Count, Date, Days, Label, Months, Number, Share, Text, Years
from sojourn.tables.table import Table


class CurveName(StrEnum):
    """What a curve is for. Those that name a regime exist only if the study gives both methods of extrapolation."""

    CURRENT = "current"
    BASIC = "basic"
    LOCKED_IN = "locked_in"
    CURRENT_2016 = "current_2016"
    CURRENT_2027 = "current_2027"
    BASIC_2016 = "basic_2016"
    BASIC_2027 = "basic_2027"


_CURVE = Code(
    "The current curve, the basic one (without the volatility adjustment) or the locked-in one. With both methods of "
    "extrapolation, the first two are also given under each regime",
    CurveName,
)
_SOURCE = Text("Where the curve comes from, in words")
_NOT_EXTRAPOLATED = "when the curve is not extrapolated"

DISCOUNT_FACTORS = Table(
    "tables/discount_factors",
    row="A month of a discount curve",
    key=("curve", "month"),
    columns={
        "curve": _CURVE,
        "month": Label("Months after the valuation date, from 0 to 1,800"),
        "factor": Number("Present value of 1 paid at the end of that month", blank="beyond the end of the curve"),
        "rate": Share("Spot rate, compounded annually", blank="at month 0, and beyond the end of the curve"),
        "source": _SOURCE,
    },
)

DISCOUNT_CURVES = Table(
    "tables/discount_curves",
    row="A discount curve",
    key=("curve",),
    columns={
        "curve": _CURVE,
        "source": _SOURCE,
        "date": Date("Date of the curve", blank="for a flat rate or an undated curve"),
        "last_month": Label("Last month after the valuation date that has a discount factor"),
        "extrapolation": Text("Regime whose method extrapolates the curve: 2016 or 2027", blank=_NOT_EXTRAPOLATED),
        "last_liquid_point": Years(
            "Maturity at which extrapolation starts: in 2027, the first smoothing point", blank=_NOT_EXTRAPOLATED
        ),
        "ufr": Share("Ultimate forward rate, compounded annually", blank=_NOT_EXTRAPOLATED),
        "alpha": Number("Speed of convergence to the ultimate forward rate", blank=_NOT_EXTRAPOLATED),
        "llfr": Share(
            "Last liquid forward rate, compounded continuously, with any volatility adjustment",
            blank="unless Sojourn extrapolates the curve by the method of 2027",
        ),
        "volatility_adjustment": Share("Volatility adjustment included in the rates"),
        "months_rolled": Months(
            "Time by which the curve is rolled forward, from its date to the valuation date",
            blank="unless it is a locked-in curve and both dates are known",
            only="with `valuation.locked_in`",
        ),
    },
)

CURVE_TOTALS = Table(
    "work/curve_totals",
    row="The figures that the gate judges",
    key=(),
    columns={
        "days_apart": Days("Time between the current curve's date and the valuation date, or 0 if either is unknown"),
        "undated": Count("1 if the current curve is read from a file and those dates cannot be compared, else 0"),
        "locked_in_undated": Count("1 if the locked-in curve cannot be rolled forward for want of a date, else 0"),
        "other_regime": Count("1 if the current curve is extrapolated by the other regime's method, else 0"),
        "illustrative": Count("1 if the current or the locked-in curve is the illustrative one, else 0"),
    },
)
