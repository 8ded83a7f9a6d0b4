"""dmrisk sample"""

import io
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dmcli import flags

if TYPE_CHECKING:
    from dmcore import Model
    from dmcore.workflows.reorder import Reordered

_VALUES_AT_ONCE = 2**18
_DEFAULT_SAMPLES = 1000


class Weights(StrEnum):
    """Which mixture to draw from."""

    WORST = "worst"
    UNIFORM = "uniform"


def sample(
    source: flags.ModelPath,
    samples: Annotated[
        float | None, Option("--samples", "-n", metavar="N", help="The number of scenarios; 1000 by default.")
    ] = None,
    weights: Annotated[Weights, Option(help="The worst-case copula, or equal weights.")] = Weights.WORST,
    seed: flags.Seed = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the CSV here.")
    ] = None,
    force: flags.Force = False,
    reorder: Annotated[
        bool, Option("--reorder", help="Join the risks' own simulated years, using each once.")
    ] = False,
    rows: Annotated[bool, Option("--rows", help="With --reorder: add the source row of each loss.")] = False,
) -> None:
    """Draw scenarios as CSV: a column for each risk, and the total."""
    import csv

    import dmcore
    from dmcli.assemble import assemble, check_outputs, protect_inputs, run_options
    from dmcli.terminal import progress, warn
    from dmcore.base.files import writing
    from dmcore.workflows.reorder import chosen_weights
    from dmcore.workflows.reorder import reorder as reordered

    size, seed = _size(samples), int(run_options(seed=seed)["seed"])
    if rows and not reorder:
        raise dmcore.InputError("numbers the years that are reordered. Add --reorder.", "--rows")
    check_outputs(output, force=force, source=source)
    model = assemble(source)
    protect_inputs(model, output)
    with progress() as watcher:
        if reorder:
            years = reordered(model, weights=weights.value, seed=seed, progress=watcher)
            lines, notes = _reordered_lines(model, years, rows), list(years.notes)
        else:
            chosen = chosen_weights(model, weights.value, seed, watcher)
            lines, notes = _drawn_lines(model, size, chosen, seed), model.notes()
    if reorder and samples is not None and size != len(years.values):
        found = f"is {size:,}, but --reorder uses each of the {len(years.values):,} years once."
        raise dmcore.InputError(f"{found} Leave it out.", "--samples")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # This is a data file even when it is redirected, so it does not follow the terminal's code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    with writing(output, overwrite=force) if output else nullcontext(sys.stdout) as file:
        csv.writer(file, lineterminator="\n").writerows(lines)
    warn(notes)


def _size(samples: float | None) -> int:
    from dmcore import InputError
    from dmcore.base import limits

    if samples is not None and not (1 <= samples <= limits.SAMPLES and samples == int(samples)):
        raise InputError(
            f"is {samples:g}, but it must be a whole number from 1 to {limits.SAMPLES:,}.", "--samples"
        )
    return int(samples or _DEFAULT_SAMPLES)


def _header(model: "Model") -> list[str]:
    from dmcli.spreadsheet import as_text

    names = [risk.name for risk in model.risks]
    return [*map(as_text, names), "aggregate_total" if "total" in names else "total"]


def _drawn_lines(model: "Model", size: int, weights: Any, seed: int) -> Iterator[list[Any]]:
    import numpy as np

    import dmcore

    yield _header(model)
    rng, step = np.random.default_rng(seed), max(_VALUES_AT_ONCE // model.dim, 1)
    for start in range(0, size, step):
        x = dmcore.sample(model, min(step, size - start), weights=weights, seed=rng)
        yield from np.column_stack([x, model.aggregation.total(x)]).tolist()


def _reordered_lines(model: "Model", years: "Reordered", with_rows: bool) -> Iterator[list[Any]]:
    header, totals = _header(model), model.aggregation.total(years.values).tolist()
    numbered = [k for k in range(model.dim) if with_rows and years.rows[0, k]]
    yield [*header, *(f"{header[k]}_row" for k in numbered)]
    for losses, total, rows in zip(years.values, totals, years.rows[:, numbered], strict=True):
        yield [*losses.tolist(), total, *rows.tolist()]
