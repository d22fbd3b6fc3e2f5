"""Reads a key of the study that has either one value, or one for each segment."""

from collections.abc import Iterable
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
    for names in ([segment], _short_names(segment)):
        if matches := {value for label, value in setting.items() if fold(label) in map(fold, names)}:
            if len(matches) > 1:
                raise InputError(f"{key} has several entries that fit the segment '{segment}'. Name it in full.")
            return matches.pop()
    raise InputError(f"{key} has no entry for the segment '{segment}'. Add one.")


def unmatched(labels: Iterable[str], segments: Iterable[str]) -> list[str]:
    """Return those `labels` of a key's entries that name none of the segments."""
    names = {fold(name) for segment in segments for name in (segment, *_short_names(segment))}
    return [label for label in labels if fold(label) not in names]


def _short_names(segment: str) -> list[str]:
    pairs = segment.split(", ")
    return pairs + [pair.partition("=")[2] for pair in pairs]
