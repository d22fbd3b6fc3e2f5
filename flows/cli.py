"""The `sojourn` command. Each command imports what it needs when it runs, so that --help is instant."""

import sys
from typing import Annotated

import typer

import sojourn
from flows.commands.archive import compare, prune, seal, verify
from flows.commands.explain import explain
from flows.commands.run import backfill, demo, job_command, serve
from flows.commands.setup import init, preview, schema
from sojourn.core.errors import GateClosed, InputError, SojournError

app = typer.Typer(
    help="Experience tables and best-estimate reserves from insurance extracts.",
    epilog="Exit status: 0 done, 2 the study or an input cannot be read, 3 a gate or a verification failed, 1 other.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sojourn {sojourn.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


app.command()(demo)
app.command()(init)
app.command()(preview)
app.command()(schema)
app.command("run", help="Run a study, reusing every stage that is still valid.")(job_command("run"))
app.command("audit", help="Read the extracts and run the data-quality gates alone.")(job_command("audit"))
app.command("monitor", help="Run a study as far as its backtest.")(job_command("monitor"))
app.command()(backfill)
app.command()(serve)
app.command()(verify)
app.command()(compare)
app.command()(explain)
app.command()(seal)
app.command()(prune)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # A legacy console cannot show every name.
    try:
        app()
    except SojournError as error:
        from sojourn.runs.verify import Mismatch

        typer.echo(str(error), err=True)
        sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, GateClosed | Mismatch) else 1)
    except Exception as error:
        typer.echo(f"Sojourn stopped: {type(error).__name__}: {error}", err=True)
        sys.exit(1)
