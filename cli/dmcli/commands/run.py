"""dmrisk run"""

from pathlib import Path
from typing import Annotated

from typer import Option

from dmcli import flags


def run(
    source: flags.OptionalModelPath = None,
    risks: flags.Risks = None,
    risk_table: flags.RiskTable = None,
    marginal: flags.TableMarginal = None,
    center: flags.Center = None,
    candidates: flags.Candidates = None,
    distortion: flags.Distortion = None,
    follow_losses: flags.FollowLosses = False,
    aggregation: flags.Aggregation = None,
    measure: flags.Measure = None,
    also: flags.Also = None,
    segments: flags.Segments = None,
    solver: flags.Solver = None,
    sampler: flags.Sampler = None,
    rtol: flags.Rtol = None,
    samples: flags.Samples = None,
    max_samples: flags.MaxSamples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    allocate: Annotated[bool, Option("--allocate", help="Add each risk's Euler contribution.")] = False,
    bounds: Annotated[bool, Option("--bounds", help="Add the best and worst over all copulas.")] = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report as one page.")] = None,
    as_json: flags.Json = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save the result as JSON.")
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save the model, with the flags applied.")
    ] = None,
    force: flags.Force = False,
) -> None:
    """Compute the worst case of a model.

    The model comes from a file, an example or the flags alone. Flags given with a file override it.
    """
    import dmcore
    from dmcli.assemble import assemble, check_outputs, protect_inputs, run_options
    from dmcli.terminal import progress, warn

    options = run_options(rtol=rtol, samples=samples, max_samples=max_samples, seed=seed, workers=workers)
    check_outputs(output, report, force=force, source=source)
    check_outputs(output, report, save, force=force)
    model = assemble(
        source,
        risks=risks,
        risk_table=risk_table,
        marginal=marginal,
        center=center,
        candidates=candidates,
        distortion=distortion,
        follow_losses=follow_losses,
        aggregation=aggregation,
        measure=measure,
        also=also,
        segments=flags.segments_of(segments),
        solver=solver,
        sampler=sampler,
    )
    protect_inputs(model, output, report, save)
    if save:
        model.save(save, overwrite=force)
    with progress() as watcher, flags.flag_names():
        result = dmcore.run(
            model, scheduler=scheduler, allocate=allocate, bounds=bounds, progress=watcher, **options
        )
    notes = list(result.notes)
    try:
        if output:
            result.save(output, overwrite=force)
        if report:
            from dmcli.report import write_report

            notes += write_report(result, report, overwrite=force)
    finally:
        print(result.to_json() if as_json else result)
        warn(notes)
