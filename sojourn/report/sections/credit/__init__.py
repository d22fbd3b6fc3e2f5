"""The sections of a credit study's report, in order."""

from sojourn.report.sections import gates
from sojourn.report.sections.credit import conclusion, data, macro, matrices, migration, stress

SECTIONS = (
    ("Conclusion", conclusion),
    ("Stress tests", stress),
    ("Data", data),
    ("Migration matrices", matrices),
    ("Migration model", migration),
    ("Macro model", macro),
    ("Gates", gates),
)
