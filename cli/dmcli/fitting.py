"""The flags and files that only `dmrisk fit` has."""

import re
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path

from dmcli.assemble import make_folder
from dmcore import InputError
from dmcore.base.errors import brief
from dmcore.base.files import check_output, writing
from dmcore.calibration import Calibration

_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls")


def widths(text: str | None) -> list[float] | None:
    """The probabilities that --tails lists."""
    if text is None:
        return None
    try:
        return [] if text.strip().lower() == "none" else [float(item) for item in text.strip("[]").split(",")]
    except ValueError:
        raise InputError(f"is {brief(text)}, but it must be like 0.04,0.04, or none.", "tails") from None


def check_model_path(output: Path | None, inputs: Sequence[str], *, force: bool) -> None:
    """Refuse a path that cannot be written, or that would put the model in the place of data."""
    if output is None:
        return
    if output.suffix.lower() in _DATA_SUFFIXES or output.resolve() in {Path(p).resolve() for p in inputs}:
        raise InputError(
            "This is the name of a data file. Give the model its own, such as model.toml."
        ).within(output)
    check_output(output, overwrite=force)


def plot_paths(folder: Path | None, names: Sequence[str], *, force: bool) -> list[Path]:
    """A checked path for each risk's plots. The number keeps apart names that differ in punctuation."""
    if folder is None:
        return []
    make_folder(folder)
    stems = (re.sub(r"\W+", "-", name)[:50].strip("-") for name in names)
    paths = [folder / f"{number}-{stem}.png" for number, stem in enumerate(stems, start=1)]
    for path in paths:
        check_output(path, overwrite=force)
    return paths


def save_plots(outcome: Calibration, paths: Sequence[Path], *, force: bool) -> None:
    """Write one picture for each risk."""
    for name, path in zip(outcome.losses.names, paths, strict=False):
        with writing(path, overwrite=force, binary=True) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            outcome.plot(name).savefig(file, format="png", dpi=110)


def next_step(output: Path | None, plots: Path | None) -> str:
    """What was written, and what to do with it."""
    pictures = f"The plots are in {plots}. " if plots else ""
    if output is None:
        return f"{pictures}To keep the model, add -o model.toml."
    return f"{pictures}Wrote {output}. Next: dmrisk run {shlex.quote(str(output))}"
