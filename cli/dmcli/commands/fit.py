"""dmrisk fit"""

from pathlib import Path
from typing import Annotated

from typer import Option

from dmcli import flags
from dmcli.data_flags import DataFlags, with_data_flags
from dmcli.flags import described


@with_data_flags
def fit(
    *,
    output: Annotated[
        Path | None, described("MODEL", "Save the model, as TOML or JSON.", "--output", "-o")
    ] = None,
    plots: Annotated[
        Path | None, described("FOLDER", "Save each risk's mean excess and QQ plots there.")
    ] = None,
    force: flags.Force = False,
    data: DataFlags,
    marginals: Annotated[
        list[str] | None,
        described(
            "[RISK=]SPEC", "A family, such as lognormal, aic or 'fire=spliced(upper=10)'.", "--marginal"
        ),
    ] = None,
    center: Annotated[
        str | None, described("SPEC", "The copula of normal times; gaussian by default.")
    ] = None,
    candidates: Annotated[
        list[str] | None,
        described("[NAME=]SPEC", "A tail copula, such as 'student(method=tau)'. Repeat it.", "--candidate"),
    ] = None,
    tails: Annotated[
        str | None, described("P,P", "The tail regions, going up; 0.04,0.04 by default, or none.")
    ] = None,
    groups: Annotated[str | None, described("'A,B;C,D'", "The groups of a grouped t copula.")] = None,
    ranks: Annotated[
        str | None, described("WHERE", "Rank a region's rows in the region (default) or the whole sample.")
    ] = None,
    ties: Annotated[
        str | None, described("HOW", "Take ties and zeros as censored (default) or at their mean_rank.")
    ] = None,
    level: Annotated[float | None, described("P", "The level of AV@R; 0.95 by default.")] = None,
    measure: Annotated[str | None, described("SPEC", "Another measure, such as 'var(level=0.99)'.")] = None,
    aggregation: flags.Aggregation = None,
    name: Annotated[str | None, described("TEXT", "The model's title.")] = None,
    compare: Annotated[bool, Option(help="Set the model's risk beside the historical one.")] = True,
) -> None:
    """Fit a model to losses, prices or a list of events.

    It prints what was read, dropped and fitted. Try: dmrisk fit example:simulated-losses -o model.toml
    """
    from dmcli import fitting
    from dmcli.terminal import warn
    from dmcore import calibration
    from dmcore.base.text import printable

    fitting.check_model_path(output, data.files(), force=force)
    losses = data.read()
    pictures = fitting.plot_paths(plots, losses.names, force=force)
    choices = flags.given(
        marginals=marginals,
        center=center,
        candidates=candidates,
        groups=groups,
        ranks=ranks,
        ties=ties,
        level=level,
        measure=measure,
        aggregation=aggregation,
        name=name,
    )
    with flags.flag_names():
        outcome = calibration.fit(losses, tails=fitting.widths(tails), compare=compare, **choices)
    print(outcome.account(), end="\n\n")
    try:
        if output:
            outcome.save(output, overwrite=force)
        fitting.save_plots(outcome, pictures, force=force)
        print(printable(fitting.next_step(output, plots)))
    finally:
        warn(outcome.warnings)
