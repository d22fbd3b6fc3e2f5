"""Reads a key of the study that has either one value, or one for each segment."""

from typing import TypeVar

from sojourn.core.errors import InputError
from sojourn.core.text import fold

T = TypeVar("T", str, int, float)


def for_segment(setting: T | dict[str, T] | None, segment: str, key: str) -> T | None:
    """Return the value of the study's `key` for a segment.

    An entry may name the segment in full, or by one of its columns: `sex=F`, or just `F`. The full name wins.
    """
    if not isinstance(setting, dict):
        return setting
    pairs = segment.split(", ")
    values = [pair.partition("=")[2] for pair in pairs]
    for names in ([segment], pairs + values):
        if matches := {value for label, value in setting.items() if fold(label) in map(fold, names)}:
            if len(matches) > 1:
                raise InputError(f"{key} has several entries that fit the segment '{segment}'. Name it in full.")
            return matches.pop()
    raise InputError(f"{key} has no entry for the segment '{segment}'. Add one.")
