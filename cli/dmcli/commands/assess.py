"""dmrisk assess"""

from pathlib import Path
from typing import Annotated

from dmcli import flags
from dmcli.data_flags import DataFlags, with_data_flags
from dmcli.flags import described


@with_data_flags
def assess(
    *,
    output: Annotated[
        Path | None, described("MODEL", "Save the model of the strongest dependence.", "--output", "-o")
    ] = None,
    report: Annotated[Path | None, described("FILE.html", "Write the assessment as one page.")] = None,
    as_json: flags.Json = False,
    force: flags.Force = False,
    level: Annotated[float | None, described("P", "The level of AV@R; 0.95 by default.")] = None,
    measure: Annotated[str | None, described("SPEC", "Another measure, such as 'var(level=0.99)'.")] = None,
    aggregation: flags.Aggregation = None,
    confidence: Annotated[float | None, described("P", "That of the upper bound; 0.95 by default.")] = None,
    marginals: Annotated[
        list[str] | None,
        described(
            "[RISK=]SPEC", "A family, such as lognormal, aic or 'fire=spliced(upper=10)'.", "--marginal"
        ),
    ] = None,
    block: Annotated[
        int | None, described("N", "Adjacent rows that are resampled together; by default from the data.")
    ] = None,
    name: Annotated[str | None, described("TEXT", "The title.")] = None,
    seed: flags.Seed = None,
    data: DataFlags,
) -> None:
    """Find the worst case that the data cannot rule out.

    It gives a best estimate and an upper confidence bound. Try: dmrisk assess example:simulated-losses
    """
    import dmcore
    from dmcli import fitting
    from dmcli.assemble import check_outputs
    from dmcli.terminal import progress, warn

    for path in (output, report):
        fitting.check_model_path(path, data.files(), force=force)
    check_outputs(output, report, force=force)
    losses = data.read()
    choices = flags.given(
        marginals=marginals,
        level=level,
        measure=measure,
        aggregation=aggregation,
        name=name,
        confidence=confidence,
        block=block,
        seed=seed,
    )
    with progress() as watcher, flags.flag_names():
        found = dmcore.assess(losses, progress=watcher, **choices)
    try:
        if output:
            found.save(output, overwrite=force)
        if report:
            from dmcli.report.assessment import write_assessment

            write_assessment(found, report, overwrite=force)
    finally:
        print(found.to_json() if as_json else found.account())
        warn(found.warnings)
