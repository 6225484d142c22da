"""The command's entry point: its subcommands, and what becomes of errors and warnings."""

import gc
import sys
import warnings
from typing import Annotated, Any

import typer

from harness import __version__
from harness.cli import (
    analyze,
    audit,
    check,
    demo,
    diagnose,
    export,
    improve,
    methods,
    problems,
    report,
    run,
    show,
    sweep,
)
from harness.cli.output import ARGUMENTS, tolerant_streams
from harness.errors import HarnessWarning, InputError

# Plain help text, because Rich's takes longer to import than the rest of the command.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

for _module in (
    demo,
    check,
    run,
    sweep,
    diagnose,
    improve,
    analyze,
    audit,
    show,
    export,
    report,
    methods,
    problems,
):
    app.command(_module.__name__.rpartition(".")[2])(_module.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"roundoff-harness {__version__}")
        raise typer.Exit


@app.callback()
def _describe(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Measure, predict and cure the roundoff that Runge-Kutta methods amplify."""


def _show_warning(message: Warning | str, *_details: Any, **_more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. The exit status is 0 for a job done, 2 for bad input and 1 for anything else."""
    if arguments is None:
        # Imports make many objects that last. Looking for cycles among them takes a tenth of a short command.
        gc.set_threshold(50_000)
    ARGUMENTS.set(sys.argv[1:] if arguments is None else arguments)
    with tolerant_streams(), warnings.catch_warnings():
        warnings.simplefilter("default", HarnessWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="harness")
        except (InputError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
