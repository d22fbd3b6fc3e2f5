"""Reads a reference's figures, and turns rates in percent or per mille into fractions."""

import re
from collections.abc import Sequence
from string import digits

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.messages import Message, Numeral
from sojourn.core.text import fold, quoted
from sojourn.experience.reference_tables.file import RATES, Doubt, ReferenceFile
from sojourn.tables.experience import ReferenceContent

_PER = r"(?:\b(?:per|pour|par|pro|sur|out of) ?)"
# After a number, as in "TH 80%", the sign describes the table and not its figures.
_NO_NUMBER = r"(?<!\d)(?<!\d )"
# The first that matches counts, since "pour cent mille" holds "pour cent".
_SCALES_IN_WORDS = {
    100_000: rf"{_PER}(cent mille|hundred thousand|100k)\b",
    10_000: rf"‱|{_PER}(dix mille|ten thousand|10k)\b|\bbasis points?\b|\bpoints? de base\b|\(bps?\)",
    1_000: rf"‰|%o\b|\b0/00\b|{_PER}(mille?|mil|thousand)\b",
    100: rf"{_NO_NUMBER}(%|\bpct\b|{_PER}(cent(ages?)?|hundred|zent)\b)|\( ?% ?\)",
}
_POWER_OF_TEN = r"(1(?:00|0{0,2}(?:[ ,.']?000){1,2}))(?![ ,.]?\d)"
_SCALE_IN_DIGITS = re.compile(
    rf"(?:{_PER}|\b(?:q|mu)?x |\bx|[*×/] ?){_POWER_OF_TEN}|^{_POWER_OF_TEN}[ *×x.]*(?:q|mu|μ)"
)


def stated_scale(header: str) -> int | None:
    """Return the number of lives out of which a header says that its rates are, if it does.

    >>> [stated_scale(header) for header in ("q (%)", "taux pour mille", "1000qx", "mu per 10,000", "TH 80%")]
    [100, 1000, 1000, 10000, None]
    """
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    if match := _SCALE_IN_DIGITS.search(text):
        return int(re.sub(r"\D", "", match[1] or match[2]))
    return next((scale for scale, pattern in _SCALES_IN_WORDS.items() if re.search(pattern, text)), None)


def read_figures(file: ReferenceFile, headers: Sequence[str], holds: ReferenceContent, corner: str) -> Floats:
    """Return the figures under `headers`, shaped (rows, headers), with rates as fractions.

    `corner` is the header of the ages or durations, which may give the scale of the whole table.
    """
    cells, out_of = file.checked_cells(headers), file.reference.out_of
    if holds not in RATES:
        file.refuse_keys(["out_of", "zeros"], f"holds {holds.value}")
        return cells.numbers
    # These are fractions already.
    has_sign = cells.has_percent_sign
    if out_of not in (None, 1, 100):
        for row, column in np.argwhere(has_sign)[:1]:
            raise file.error_at(row, headers[column], f"this has its own % sign. Remove {file.key}.out_of.")
    plain = np.where(has_sign, np.nan, cells.numbers)
    scale = out_of or (_scale_in_headers(file, headers, corner, plain, holds) if (plain > 0).any() else 1)
    return np.where(has_sign, cells.numbers, plain / scale)


def _scale_in_headers(
    file: ReferenceFile, headers: Sequence[str], corner: str, figures: Floats, holds: ReferenceContent
) -> int:
    """Return the scale that the headers state, if the figures bear it out.

    Figures of 1 or less may have been divided already, whatever their header says.
    """
    # Headers that differ only in their last number count durations, so the first speaks for all: X100 is no scale.
    firsts = {header.rstrip(digits): header for header in reversed(headers)}
    stated = {scale: header for header in (*firsts.values(), corner) if (scale := stated_scale(header))}
    if not stated:
        return 1
    scale, header = next(iter(stated.items()))
    named: dict[str, str | int] = {
        "file": file.extract.name,
        "header": quoted(header),
        "scale": scale,
        "key": f"{file.key}.out_of",
    }
    if len(stated) == 1 and (figures > 1).any():
        # No q is above 1, but an intensity may be.
        if holds == ReferenceContent.MU:
            problem = Message(
                "%(file)s, column %(header)s: the figures are divided by %(scale)s, as the header says. Confirm it "
                "with %(key)s: %(value)s",
                value=Numeral(scale),
                **named,
            )
            file.doubt(Doubt.SIZE, problem)
        return scale
    # A workbook shows 0.02 as 2%, so there the header may well describe the cells' format.
    position = file.extract.find(headers[0])
    if stated.keys() == {100} and all(position in part.typed for part in file.extract.parts):
        problem = Message(
            "%(file)s, column %(header)s: the header says percent, but the stored numbers are read as fractions. Set "
            "%(key)s to 100 or to 1",
            **named,
        )
        file.doubt(Doubt.SIZE, problem)
        return 1
    raise InputError(
        f"The header {quoted(header)} of {file} says that the rates are per {scale:,}, but they could be fractions. "
        f"Set {file.key}.out_of to {scale} if the header is right, or to 1 if they are fractions."
    )
