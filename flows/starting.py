"""The commands that help to write a study. They start neither Prefect nor Great Expectations."""

import sys
from pathlib import Path
from typing import Annotated

import typer

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
Lives = Annotated[int | None, typer.Option(min=1, metavar="N", help="How many lives to simulate.")]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same seed gives the same portfolio.")]


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the study.")],
    template: Annotated[
        str, typer.Option(metavar="NAME", help="disability, ltc, ltc-runoff or credit.")
    ] = "disability",
    lives: Lives = None,
    seed: Seed = 1,
) -> None:
    """Write a commented study and simulated extracts."""
    from sojourn.simulation.starter import write_template

    study = write_template(folder, template, lives, seed)
    typer.echo(f"Wrote {study} and its simulated extract. Next:\n  sojourn run {study} --out {folder / 'run'}")


def preview(
    study: StudyFile,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read this in place of the study's extract.")
    ] = None,
) -> None:
    """Print the stays as read, as CSV, and what was detected."""
    from sojourn.episodes.preview import preview as write_stays

    typer.echo("\n".join(write_stays(study, data, sys.stdout.buffer)), err=True)
