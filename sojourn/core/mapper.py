"""The type of what shares blocks of work out, so that the library need not know how."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Works like `map`, perhaps in parallel, and keeps the order of the blocks."""
