"""The `sojourn` command. Each command imports what it needs when it runs, so that --help is instant."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import sojourn
from flows.starting import StudyFile, init, preview
from sojourn.errors import GateClosed, InputError, SojournError

app = typer.Typer(
    help="Experience tables and best-estimate reserves from insurance extracts.",
    epilog="Exit status: 0 done, 2 the study or an input cannot be read, 3 a gate or a verification failed, 1 other.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Out = Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sojourn {sojourn.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def demo(out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put it.")] = Path("sojourn-demo")) -> None:
    """Simulate a disability portfolio and run it."""
    from sojourn.simulation.starter import write_template

    study = out / "study.yaml"
    if study.exists():
        typer.echo(f"Running the study already in {study}")
    else:
        typer.echo(f"Wrote {write_template(out, 'disability')} and its simulated extract")
    _run_flow("closing", study, out / "run")


app.command()(init)
app.command()(preview)


@app.command()
def run(study: StudyFile, out: Out) -> None:
    """Run a study, reusing every stage that is still valid."""
    _run_flow("closing", study, out)


@app.command()
def audit(study: StudyFile, out: Out) -> None:
    """Read the extracts and run the data-quality gates alone."""
    _run_flow("audit", study, out)


@app.command()
def verify(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")]) -> None:
    """Check that a run's inputs and outputs still match its manifest."""
    from sojourn.runs.manifest import read_manifest
    from sojourn.runs.verify import differences

    manifest = read_manifest(folder)
    if found := differences(folder, manifest):
        typer.echo("\n".join([f"{folder} does not match its manifest:", *found]), err=True)
        raise typer.Exit(3)
    typer.echo(
        f"{len(manifest.inputs)} inputs and {len(manifest.outputs)} outputs match. Run status: {manifest.status}."
    )


def _run_flow(name: str, study: Path, out: Path) -> None:
    from sojourn.reading.extract import find_files
    from sojourn.study.load import load_study

    # A mistake in the study or a missing extract should not wait for Prefect to start.
    for source in load_study(study).sources.values():
        find_files(study.parent / source.path)

    from flows.embedded import configure_prefect
    from flows.terminal import showing_progress, summary

    configure_prefect()
    try:
        with showing_progress():
            from flows import closing

            getattr(closing, name)(str(study), str(out))
    except GateClosed:
        typer.echo(summary(out))
        raise
    typer.echo(summary(out))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # A legacy console cannot show every name.
    try:
        app()
    except SojournError as error:
        typer.echo(str(error), err=True)
        sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, GateClosed) else 1)
    except Exception as error:
        typer.echo(f"Sojourn stopped: {type(error).__name__}: {error}", err=True)
        sys.exit(1)
