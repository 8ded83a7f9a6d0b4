"""Assembles the commands, and turns failures into messages and exit codes."""

import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from dmcli.commands import (
    assess,
    check,
    examples,
    fit,
    optimize,
    plugin,
    report,
    reproduce,
    run,
    sample,
    schema,
    sweep,
    validate,
)
from dmcli.flags import flag_of
from dmcli.startup import defer_unused_imports

app = typer.Typer(
    help="Worst-case risk of a sum of losses whose tail dependence is uncertain.\n\n"
    "Start with: dmrisk run example:inverse-gaussian",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    run.run,
    check.check,
    assess.assess,
    fit.fit,
    validate.validate,
    optimize.optimize,
    report.report,
    sweep.sweep,
    sample.sample,
    reproduce.reproduce,
    examples.examples,
    schema.schema,
):
    app.command()(_command)
app.add_typer(plugin.app, name="plugin")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("dmrisk", version("dmrisk"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    if not {"-h", "--help"} & set(sys.argv):  # help needs no core, which takes a while to import
        defer_unused_imports()
        from dmcore.base.spelling import as_flags

        context.with_resource(as_flags(flag_of))


class _Interrupted(BaseException):
    """Ctrl-C, under a name that Typer does not catch."""


def _interrupt(*_: object) -> NoReturn:
    raise _Interrupted


def main() -> None:
    """Exit with 0 when done, 2 for bad input and 1 for anything else."""
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="dmrisk")
    except _Interrupted:
        print("Interrupted.", file=sys.stderr, flush=True)
        # Files are closed by now, and an orderly exit would wait for the worker threads.
        os._exit(1)
    except Exception as error:
        if os.environ.get("DMRISK_DEBUG"):
            raise
        sys.exit(_report(error))


def _report(error: Exception) -> int:
    from dmcore import DmriskError, InputError
    from dmcore.base.text import printable
    from dmcore.plugins.blame import blame

    if not isinstance(error, DmriskError | MemoryError):
        error = blame(error) or error
    if isinstance(error, DmriskError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "Out of memory. Use fewer risks, candidates or workers."
    elif isinstance(error, OSError):
        message = f"{error.strerror or error}."
    else:
        message = f"{type(error).__name__}: {error}. This is a bug; set DMRISK_DEBUG=1 to see where."
    print("error:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    return 2 if isinstance(error, InputError) else 1
