"""dmrisk sweep"""

from pathlib import Path
from typing import Annotated

from typer import Option

from dmcli import flags

_VARY = "The parameter and its values: a list such as level=0.95,0.99, or from:to:step as in X1.mean=1:3:0.5."


def sweep(
    source: flags.ModelPath,
    vary: Annotated[list[str], Option("--vary", metavar="PATH=VALUES", help=_VARY, show_default=False)],
    distortion: flags.Distortion = None,
    follow_losses: flags.FollowLosses = False,
    aggregation: flags.Aggregation = None,
    measure: flags.Measure = None,
    solver: flags.Solver = None,
    benchmarks: Annotated[bool, Option(help="Also compute the best case and the benchmarks.")] = True,
    rtol: flags.Rtol = None,
    samples: flags.Samples = None,
    max_samples: flags.MaxSamples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.csv", help="Save the table as CSV.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save a plot: .png, .svg or .pdf.")] = None,
    force: flags.Force = False,
) -> None:
    """Vary one parameter of a model, on common random numbers.

    PATH is a parameter's place in the model file, such as dependence.candidates.gumbel.theta, or a short
    form that fits only one, such as gumbel.theta.
    """
    from dmcli.assemble import assemble, check_outputs, protect_inputs, run_options
    from dmcli.ranges import parse_variation
    from dmcli.spreadsheet import write_rows
    from dmcli.sweep_plot import plot_format, write_plot
    from dmcli.terminal import progress, warn
    from dmcore import InputError
    from dmcore.base.files import writing
    from dmcore.workflows.sweep import sweep as run_sweep

    if len(vary) > 1:
        raise InputError(f"is given {len(vary)} times, but a sweep varies one parameter. Keep one.", "--vary")
    parameter, values = parse_variation(vary[0])
    options = run_options(rtol=rtol, samples=samples, max_samples=max_samples, seed=seed, workers=workers)
    if plot:
        plot_format(plot)
    check_outputs(output, plot, force=force, source=source)
    model = assemble(
        source,
        distortion=distortion,
        follow_losses=follow_losses,
        aggregation=aggregation,
        measure=measure,
        solver=solver,
    )
    protect_inputs(model, output, plot)
    with progress() as watcher:
        found = run_sweep(
            model, parameter, values, benchmarks=benchmarks, scheduler=scheduler, progress=watcher, **options
        )
    notes = found.notes
    try:
        if output:
            with writing(output, overwrite=force) as file:
                write_rows(file, found.rows())
        if plot:
            notes += write_plot(found, plot, overwrite=force)
    finally:
        print(found.to_json() if as_json else found)
        warn(notes)
