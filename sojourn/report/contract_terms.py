"""Lists a contract's terms as the study gives them, so that the report says what was valued."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from sojourn.study.sections.contract import Contract

# A longer schedule is shown by its first steps and its last.
_MOST_STEPS = 6


def contract_terms(contract: Contract) -> pl.DataFrame:
    """Return a row for each payment and each limit: its `key` in the contract, and its `terms`."""
    return pl.DataFrame(list(_rows(contract)), dict.fromkeys(("key", "terms"), pl.String), orient="row")


def _rows(contract: Contract) -> Iterator[tuple[str, str]]:
    for key, value in contract.model_dump(by_alias=True, exclude_defaults=True).items():
        for entry in value if isinstance(value, tuple) else [value]:
            yield key, _pairs(entry) if isinstance(entry, dict) else _text(entry)


def _pairs(terms: Mapping[Any, Any]) -> str:
    # What is paid, and where, comes before the terms that all payments share.
    in_order = sorted(terms.items(), key=lambda pair: pair[0] not in ("state", "to", "amount"))
    pairs = [f"{_text(key)}: {_text(value)}" for key, value in in_order]
    is_long_schedule = len(pairs) > _MOST_STEPS and not isinstance(next(iter(terms)), str)
    return ", ".join([*pairs[: _MOST_STEPS - 1], "…", pairs[-1]] if is_long_schedule else pairs)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{_pairs(value)}}}"
    if isinstance(value, tuple):
        return _text(value[0]) if len(value) == 1 else f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
