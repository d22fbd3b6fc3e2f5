"""Makes labels distinct. A label is often the key of a row, so two different things must never share one."""

from collections import Counter
from collections.abc import Sequence

BLANK_LEVEL = "(blank)"
"""The level of a factor that a blank cell has."""


def distinct_labels(labels: Sequence[str], fuller_labels: Sequence[str] | None = None) -> list[str]:
    """Return a different label for each thing that `labels` names. A label that only one of them has is kept.

    Things that share a label take their `fuller_labels` instead. One whose label is still taken gets `#2`, `#3`…
    """
    uses = Counter(labels)
    taken = {label for label in labels if uses[label] == 1}
    distinct = []
    for label, fuller in zip(labels, fuller_labels or labels, strict=True):
        if uses[label] == 1:
            distinct.append(label)
            continue
        candidate, number = fuller, 1
        while candidate in taken:
            number += 1
            candidate = f"{fuller} #{number}"
        taken.add(candidate)
        distinct.append(candidate)
    return distinct
