"""What differs between two runs of any kind: settings, inputs, software versions, effects and tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from sojourn.runs.manifest import Manifest
from sojourn.runs.opened import OpenedRun
from sojourn.tables.basis import BASIS_EFFECTS

_HASH_DIGITS_SHOWN = 12


def differences(first: Manifest, second: Manifest) -> list[tuple[str, str, str, str]]:
    """Return a row for each thing that differs: its kind, its name, and its value in each run."""
    return _changed(_described(first), _described(second))


def effect_differences(first: OpenedRun, second: OpenedRun) -> list[tuple[str, str, str, str]]:
    """Return such a row for each level or curve of an effect whose relativities differ between the runs' bases."""
    return _changed(_effects(first), _effects(second))


def _changed(before: dict[tuple[str, str], str], after: dict[tuple[str, str], str]) -> list[tuple[str, str, str, str]]:
    return [
        (*key, before.get(key, "absent"), after.get(key, "absent"))
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _described(run: Manifest) -> dict[tuple[str, str], str]:
    """Return all that is compared, by kind and name. A file stands for its hash."""
    # The first input is the study itself, which is compared setting by setting.
    inputs = run.inputs[1:]
    tables = {name: sha256 for name, sha256 in run.outputs.items() if name.endswith(".csv")}
    return {
        **{("setting", key): value for key, value in _flattened(run.study)},
        **{("input", file.name): file.sha256[:_HASH_DIGITS_SHOWN] for file in inputs},
        **{("version", name): version for name, version in run.versions.items()},
        **{("table", name): sha256[:_HASH_DIGITS_SHOWN] for name, sha256 in tables.items()},
    }


def _effects(run: OpenedRun) -> dict[tuple[str, str], str]:
    """Word the relativities of each effect and level. Those that all segments share are named once."""
    if BASIS_EFFECTS.name not in run:
        return {}
    by_name: dict[str, dict[str, str]] = {}
    groups = run[BASIS_EFFECTS.name].partition_by("segment", "state", "to", "effect", "level", as_dict=True)
    for (segment, state, to, effect, level), rows in groups.items():
        name = f"{state} to {to}, {effect}" + ("" if level is None else f" = {level}")
        by_name.setdefault(name, {})[segment] = _relativities(rows)
    return {
        ("effect", name if len(set(by_segment.values())) == 1 else f"{name}, in {segment}"): words
        for name, by_segment in by_name.items()
        for segment, words in by_segment.items()
    }


def _relativities(rows: pl.DataFrame) -> str:
    """Word a level's relativity, or a curve's first, middle and last. A scale by age gives its mean over the ages."""
    points = rows.group_by("at", maintain_order=True).agg(pl.col("log_relativity").mean().exp())
    shown = points[np.unique([0, points.height // 2, points.height - 1])].rows()
    if rows["reads"][0] is None:
        return ", ".join(f"{relativity:.3f} from month {at:g}" for at, relativity in shown)
    return ", ".join(f"{relativity:.3f}" + ("" if at is None else f" at {at:.4g}") for at, relativity in shown)


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Yield each setting inside nested mappings and lists, with its dotted path, such as `valuation.discount`."""
    if isinstance(value, Mapping | list) and value:
        for key, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _flattened(inner, f"{path}.{key}" if path else str(key))
    else:
        yield path, str(value)
