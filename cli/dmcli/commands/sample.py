"""dmrisk sample"""

import sys
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from dmcli import flags

_VALUES_AT_ONCE = 2**18


class Weights(StrEnum):
    """Which mixture to draw from."""

    WORST = "worst"
    UNIFORM = "uniform"


def sample(
    source: flags.ModelPath,
    samples: Annotated[float, Option("--samples", "-n", metavar="N", help="The number of scenarios.")] = 1000,
    weights: Annotated[Weights, Option(help="The worst-case copula, or equal weights.")] = Weights.WORST,
    seed: flags.Seed = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the CSV here.")
    ] = None,
    force: flags.Force = False,
) -> None:
    """Draw scenarios as CSV: a column for each risk, and the total."""
    import csv

    import numpy as np

    import dmcore
    from dmcli.assemble import assemble, check_outputs, run_options
    from dmcli.spreadsheet import as_text
    from dmcli.terminal import progress
    from dmcore.base import limits
    from dmcore.base.files import writing

    if not (1 <= samples <= limits.SAMPLES and samples == int(samples)):
        raise dmcore.InputError(
            f"is {samples:g}, but it must be a whole number from 1 to {limits.SAMPLES:,}.", "--samples"
        )
    options = run_options(seed=seed)
    check_outputs(output, force=force, source=source)
    model, chosen = assemble(source), None
    if weights is Weights.WORST and model.dependence.candidates:
        with progress() as watcher:
            chosen = dmcore.run(model, benchmarks=False, progress=watcher, **options).weights
    rng, step = np.random.default_rng(options["seed"]), max(_VALUES_AT_ONCE // model.dim, 1)
    names = [risk.name for risk in model.risks]
    with writing(output, overwrite=force) if output else nullcontext(sys.stdout) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*map(as_text, names), "aggregate_total" if "total" in names else "total"])
        for start in range(0, int(samples), step):
            x = dmcore.sample(model, min(step, int(samples) - start), weights=chosen, seed=rng)
            writer.writerows(np.column_stack([x, model.aggregation.total(x)]).tolist())
