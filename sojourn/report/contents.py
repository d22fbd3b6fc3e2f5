"""The sections of a closing's report, in order."""

from sojourn.report.sections import (
    audit,
    backtest,
    comparisons,
    conclusion,
    curves,
    data,
    discounting,
    gates,
    late_claims,
    processes,
    rates,
    regression,
    reserve,
    states,
    uncertainty,
)

SECTIONS = (
    ("Conclusion", conclusion),
    ("States", states),
    ("Data", data),
    ("Audit", audit),
    ("Curves", curves),
    ("Rates", rates),
    ("Comparisons", comparisons),
    ("Regression", regression),
    ("Duration and history", processes),
    ("Discounting", discounting),
    ("Reserve", reserve),
    ("Late claims", late_claims),
    ("Estimation risk", uncertainty),
    ("Back-testing", backtest),
    ("Gates", gates),
)
