"""Sets Sojourn's present values beside lifelib's, and splits each gap between the conventions."""

from pathlib import Path

import polars as pl

from benchmarks.lifelib_models.inputs import Inputs
from benchmarks.lifelib_models.projection import FIGURES, PROJECTIONS, Convention, present_values
from benchmarks.lifelib_models.record import RESULTS
from sojourn.tables.valuation import PaymentKind

_KINDS = (PaymentKind.BENEFIT, PaymentKind.PREMIUM, PaymentKind.EXPENSE)
# The conventions that bear on each model.
CONVENTIONS = {"uklib": [Convention.ORDER, Convention.TIMING, Convention.ACCRUAL], "frlib": list(Convention)}


def bridge(inputs: Inputs, run: Path) -> pl.DataFrame:
    """Return a row for each model point and figure, given the folder in which the model's study was run.

    `lifelib` and `sojourn` are the two programs' results. `as_lifelib` and `as_sojourn` are the plain projection's,
    under the conventions of each. Between these, each convention has a column with the change that it makes.
    """
    model, conventions = inputs.model, CONVENTIONS[inputs.model]
    recorded, flows = pl.read_csv(RESULTS, glob=False), pl.read_parquet(run / "tables/cash_flows.parquet", glob=False)
    frames = []
    for point in inputs.points:
        number = point["point_id"]
        steps = [
            present_values(PROJECTIONS[model], inputs, point, conventions[:count])
            for count in range(len(conventions) + 1)
        ]
        ours = [flows.filter(segment=f"point={number}", kind=kind.value)["present_value"].sum() for kind in _KINDS]
        columns = {
            "point": number,
            "figure": FIGURES,
            "lifelib": recorded.filter(model=model, point=number).select(FIGURES).row(0),
            "as_lifelib": steps[0],
            **{convention.value: steps[index + 1] - steps[index] for index, convention in enumerate(conventions)},
            "as_sojourn": steps[-1],
            "sojourn": [sign * float(value) for sign, value in zip((1, -1, 1), ours, strict=True)],
        }
        frames.append(pl.DataFrame(columns))
    return pl.concat(frames)


def largest_unexplained(figures: pl.DataFrame) -> float:
    """Return the largest share of one of lifelib's figures that the conventions leave unexplained."""
    rest = (pl.col("sojourn") - pl.col("as_sojourn") + pl.col("as_lifelib") - pl.col("lifelib")) / pl.col("lifelib")
    return float(figures.filter(pl.col("lifelib") != 0).select(rest.abs().max()).item())


def markdown(model: str, figures: pl.DataFrame) -> str:
    """Return a bridge as a table, without the figures that are zero in both programs."""
    names = [convention.value for convention in CONVENTIONS[model]]
    lines = [["Point", "Figure", "lifelib", *names, "Unexplained", "Sojourn"], ["---"] * 2 + ["--:"] * (len(names) + 3)]
    for row in figures.filter((pl.col("lifelib") != 0) | (pl.col("sojourn") != 0)).iter_rows(named=True):
        changes = [row[name] for name in names]
        changes.append(row["sojourn"] - row["lifelib"] - sum(changes))
        cells = [f"{change:+,.2f}".replace("-", "−") if round(change, 2) else "" for change in changes]
        lines.append([str(row["point"]), row["figure"], f"{row['lifelib']:,.2f}", *cells, f"{row['sojourn']:,.2f}"])
    return "\n".join(f"| {' | '.join(line)} |".replace("|  ", "| ") for line in lines)
