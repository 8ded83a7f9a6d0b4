"""dmrisk validate"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from dmcli import flags
from dmcli.data_flags import DataFlags, with_data_flags
from dmcli.flags import described

if TYPE_CHECKING:
    from dmcore import Model
    from dmcore.data import Losses


@with_data_flags
def validate(
    source: flags.ModelPath,
    *,
    as_json: flags.Json = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report as one page.")] = None,
    force: flags.Force = False,
    data: DataFlags,
    overlap: Annotated[
        int | None,
        described("N", "The rows that a loss spans; by default --horizon, or found from the data."),
    ] = None,
    measure: Annotated[
        str | None, described("SPEC", "Backtest at the level of another measure, such as 'var(0.99)'.")
    ] = None,
    seed: flags.Seed = None,
) -> None:
    """Test whether data contradict a model.

    It tests the marginals and the dependence, and backtests VaR and AV@R. Columns are matched to the model's
    risks by name. The exit code is 0 whatever the verdict.
    """
    from dmcli.assemble import assemble, check_outputs
    from dmcli.terminal import progress, warn
    from dmcore.calibration import validation

    for used in (source, *data.files()):
        check_outputs(report, force=force, source=used)
    model = assemble(source, measure=measure)
    losses = _read(data, model)
    chosen = data.columns if not data.events else data.types
    options = flags.given(overlap=data.horizon if overlap is None else overlap, seed=seed)
    with progress() as watcher, flags.flag_names():
        found = validation.validate(
            model, losses, columns=losses.names if chosen else None, progress=watcher, **options
        )
    try:
        if report:
            from dmcli.report.validation import write_validation

            write_validation(found, report, overwrite=force)
    finally:
        print(found.to_json() if as_json else found)
        warn(found.warnings)


def _read(data: DataFlags, model: "Model") -> "Losses":
    """The data, with the model's risks as the choice of columns or types unless the user made one."""
    from dmcore.calibration.validation.rows import read_risks

    chooser = "types" if data.events else "columns"
    if getattr(data, chooser) is not None:
        return data.read()
    return read_risks(
        [risk.name for risk in model.risks],
        lambda names: replace(data, **{chooser: names}).read(),  # type: ignore[arg-type]
    )
