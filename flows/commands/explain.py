"""The command that explains one life's reserve. It does not start Prefect."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from sojourn.core.errors import SojournWarning


def explain(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    life_id: Annotated[str, typer.Argument(metavar="ID", help="The life's id, as in tables/reserves.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The workbook. Default: life-ID.xlsx.")] = None,
) -> None:
    """Show one life month by month, as a workbook whose formulas add up to its reserve."""
    from sojourn.report.life_workbook import own_file
    from sojourn.report.life_workbook.book import life_workbook
    from sojourn.reserving.one_life.explanation import explain as explain_life
    from sojourn.runs.opened import open_run

    # The explanation itself says when the run did not finish.
    with warnings.catch_warnings(action="ignore", category=SojournWarning):
        run = open_run(folder)
    out = out or own_file.default_path(life_id)
    own_file.require_free(out)
    explanation = explain_life(run, life_id)
    own_file.save(life_workbook(explanation), out)
    for caveat in explanation.caveats:
        typer.echo(caveat, err=True)
    typer.echo(f"Best estimate: {explanation.best_estimate:,.2f}\nWorkbook:      {out}")
