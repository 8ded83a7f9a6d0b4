"""dmrisk report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dmcli import flags


def report(
    source: Annotated[
        Path, Argument(metavar="RESULT", help="A result saved by `dmrisk run -o`.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.html", help="By default, the result's name with .html."),
    ] = None,
    force: flags.Force = False,
) -> None:
    """Write a saved result as one self-contained HTML page."""
    from dmcli.assemble import check_outputs
    from dmcli.report import write_report
    from dmcli.terminal import warn
    from dmcore import InputError, Result
    from dmcore.base.text import printable

    if str(source).startswith("example:") and not source.exists():
        way_out = f"Use `dmrisk run {source} --report FILE.html`."
        raise InputError(f"This is a model, not a result. {way_out}").within(source)
    result = Result.load(source)
    output = output or source.with_suffix(".html")
    check_outputs(output, force=force, source=str(source))
    notes = write_report(result, output, overwrite=force)
    print(printable(f"Wrote {output}"))
    warn(notes)
