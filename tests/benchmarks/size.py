"""Time and peak memory of whole commands as models and samples grow."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import header, process, row

from dmcore import Model


def portfolio(risks, candidates):
    """Different lognormal risks, and candidates from five families."""
    specs = []
    for j in range(candidates):
        s = 0.3 + 0.5 * j / candidates
        specs.append(
            [
                f"gaussian({s})",
                f"student({s}, 4)",
                f"gumbel({1 + s})",
                f"clayton({2 * s})",
                f"frank({8 * s})",
            ][j % 5]
        )
    return Model(
        risks=[f"lognormal({k / risks}, {0.5 + 0.5 * k / risks})" for k in range(risks)],
        center="gaussian(0.3)",
        candidates=specs,
        distortion="rational(0.1)",
        measure="avar(0.99)",
    )


def measure(name, source, *flags):
    seconds, memory, output = process(sys.executable, "-m", "dmcli", "run", str(source), "--json", *flags)
    result = json.loads(output)
    row(
        name,
        f"{result['samples']:,}",
        f"{result['stderr'] / result['value']:.1e}",
        f"{seconds:.1f} s",
        f"{memory:.0f} MB",
    )


def main():
    header("model", "samples in all", "relative error", "time", "peak memory")
    with TemporaryDirectory() as folder:
        for risks, candidates, samples in [
            (100, 20, None),
            (1000, 20, None),
            (20, 10, "262144"),
            (20, 100, "262144"),
        ]:
            portfolio(risks, candidates).save(path := Path(folder, "model.json"), overwrite=True)
            measure(
                f"{risks:,} risks, {candidates} candidates",
                path,
                *(["--samples", samples] if samples else []),
            )
    for samples in ("5e6", "5e7"):
        measure(f"section 3.4, {samples} a cell", "example:inverse-gaussian", "--samples", samples)
