"""dmrisk optimize"""

from pathlib import Path
from typing import Annotated

from typer import Option

from dmcli import flags
from dmcli.flags import described

_OVER = (
    "What to choose: weights (the default), or a parameter as in X1.retention=0:500. Repeat it for several."
)


def optimize(
    source: flags.ModelPath,
    over: Annotated[list[str] | None, described("weights|PATH=LOW:HIGH", _OVER)] = None,
    target: Annotated[
        float | None, described("VALUE", "Find where the parameter takes the worst case to this amount.")
    ] = None,
    max_mean: Annotated[float | None, described("X", "The largest mean loss; a gain is negative.")] = None,
    bounds: Annotated[
        list[str] | None, described("[RISK=]LOW:HIGH", "Bounds for every weight, or for one. Repeat it.")
    ] = None,
    short: Annotated[bool, Option("--short", help="Let weights be negative.")] = False,
    groups: Annotated[
        list[str] | None,
        described("NAMES=LOW:HIGH", "Limits for the sum over a segment, or over RISK,RISK. Repeat it."),
    ] = None,
    total: Annotated[float | None, described("X", "What the weights add up to; 1 by default.")] = None,
    frontier: Annotated[
        int | None, described("N", "Points on the frontier; 7 by default, 0 for none.")
    ] = None,
    distortion: flags.Distortion = None,
    follow_losses: flags.FollowLosses = False,
    measure: flags.Measure = None,
    rtol: flags.Rtol = None,
    samples: flags.Samples = None,
    max_samples: flags.MaxSamples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    as_json: flags.Json = False,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save the model with the decision in it.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report as one page.")] = None,
    force: flags.Force = False,
) -> None:
    """Choose the weights or parameters with the least worst case.

    Weights are long only and add up to 1, unless flags say otherwise. PATH is a parameter's place in the
    model file, as in sweep. With --target it is a reverse stress test.
    """
    from dmcli.assemble import assemble, check_outputs, protect_inputs, run_options
    from dmcli.terminal import progress, warn
    from dmcore.workflows import decisions
    from dmcore.workflows.decisions.allowed import EVERY_RISK

    options = run_options(rtol=rtol, samples=samples, max_samples=max_samples, seed=seed, workers=workers)
    options |= flags.given(target=target, max_mean=max_mean, total=total, frontier=frontier)
    options |= flags.given(
        bounds=_by_name(bounds, "--bounds", EVERY_RISK), groups=_by_name(groups, "--groups")
    )
    check_outputs(report, force=force, source=source)
    check_outputs(report, save, force=force)
    model = assemble(source, distortion=distortion, follow_losses=follow_losses, measure=measure)
    protect_inputs(model, report, save)
    with progress() as watcher, flags.flag_names():
        found = decisions.optimize(model, over or "weights", short=short, progress=watcher, **options)
    try:
        if save:
            found.save(save, overwrite=force)
        if report:
            from dmcli.report.decision import write_decision

            write_decision(found, report, overwrite=force)
    finally:
        print(found.to_json() if as_json else found)
        warn(found.notes)


def _by_name(entries: list[str] | None, flag: str, unnamed: str = "") -> dict[str, str] | None:
    """The range of each name, from flags of the form NAME=LOW:HIGH."""
    from dmcore.base.errors import InputError, brief

    found: dict[str, str] = {}
    for entry in entries or ():
        name, _, ends = entry.rpartition("=")
        if not (name := name.strip() or unnamed):
            raise InputError(f"is {brief(entry)}, but it must be like 'bonds,cash=0.2:0.6'.", flag)
        if name in found:
            raise InputError(f"gives {brief(name)} two ranges. Keep one.", flag)
        found[name] = ends
    return found or None
