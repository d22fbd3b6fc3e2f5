"""Compares two runs: what differs between them, and the walk from one best estimate to the other."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from sojourn.reserving.analysis_of_change.differences import differences, effect_differences
from sojourn.reserving.analysis_of_change.walk import count_without_old_rates, walk
from sojourn.reserving.valuation.closing import Closing
from sojourn.runs.opened import OpenedRun, open_run, release_caveats
from sojourn.tables.valuation import RESERVES


@dataclass(frozen=True)
class RunComparison:
    """Two runs side by side.

    `differences` has a row for each setting, input, version, effect or table that differs: its `kind`, its `name`,
    and its value `before` and `after`. `steps` is the walk of the best estimate, or None unless both runs hold a
    reserve. The earlier basis gives no relativity to the factors of so many lives, `without_old_rates`.
    """

    earlier: OpenedRun
    later: OpenedRun
    differences: pl.DataFrame
    steps: pl.DataFrame | None
    without_old_rates: int = 0

    @property
    def caveats(self) -> list[str]:
        """A sentence for each reason not to take the differences as changes in the business."""
        caveats = list(dict.fromkeys([*release_caveats(self.earlier), *release_caveats(self.later)]))
        if caveats and self.steps is not None:
            caveats.append(
                "Until then, a correction may show in any step, such as contract and renewal or assumptions."
            )
        if self.without_old_rates:
            caveats.append(
                f"The earlier basis has no relativity for {self.without_old_rates:,} of the later run's open stays: it "
                "never saw their level, or the later run lacks the column. They are valued on the later basis in "
                "every step, so the step 'assumptions' leaves them out."
            )
        return caveats


def compare_runs(earlier_folder: Path, later_folder: Path) -> RunComparison:
    """Open two runs of any kind, and compare them."""
    earlier, later = open_run(earlier_folder), open_run(later_folder)
    schema = dict.fromkeys(("kind", "name", "before", "after"), pl.String)
    rows = [*differences(earlier.manifest, later.manifest), *effect_differences(earlier, later)]
    changed = pl.DataFrame(rows, schema, orient="row").sort(pl.col("kind") == "table", maintain_order=True)
    if RESERVES.name not in earlier or RESERVES.name not in later:
        return RunComparison(earlier, later, changed, None)
    opening, closing = Closing(earlier), Closing(later)
    return RunComparison(earlier, later, changed, walk(opening, closing), count_without_old_rates(opening, closing))
