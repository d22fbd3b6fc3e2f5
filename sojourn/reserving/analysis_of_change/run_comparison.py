"""Compares two runs: what differs between them, and the walk from one best estimate to the other."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from sojourn.reserving.analysis_of_change.differences import differences
from sojourn.reserving.analysis_of_change.walk import walk
from sojourn.reserving.valuation.closing import Closing
from sojourn.runs.opened import OpenedRun, open_run, release_caveats
from sojourn.tables.valuation import RESERVES


@dataclass(frozen=True)
class RunComparison:
    """Two runs side by side.

    `differences` has a row for each setting, input, version or table that differs: its `kind`, its `name`, and its
    value `before` and `after`. `steps` is the walk of the best estimate, or None unless both runs hold a reserve.
    """

    earlier: OpenedRun
    later: OpenedRun
    differences: pl.DataFrame
    steps: pl.DataFrame | None

    @property
    def caveats(self) -> list[str]:
        """A sentence for each reason not to take the differences as changes in the business."""
        caveats = list(dict.fromkeys([*release_caveats(self.earlier), *release_caveats(self.later)]))
        if caveats and self.steps is not None:
            caveats.append(
                "Until then, a correction may show in any step, such as contract and renewal or assumptions."
            )
        return caveats


def compare_runs(earlier_folder: Path, later_folder: Path) -> RunComparison:
    """Open two runs of any kind, and compare them."""
    earlier, later = open_run(earlier_folder), open_run(later_folder)
    schema = dict.fromkeys(("kind", "name", "before", "after"), pl.String)
    changed = pl.DataFrame(differences(earlier.manifest, later.manifest), schema, orient="row")
    both_have_reserves = RESERVES.name in earlier and RESERVES.name in later
    steps = walk(Closing(earlier), Closing(later)) if both_have_reserves else None
    return RunComparison(earlier, later, changed, steps)
