"""The flags and files of `dmrisk fit`."""

import re
import shlex
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from dmcli.assemble import make_folder
from dmcli.examples_data import data_paths
from dmcore import InputError, suggest
from dmcore.base.errors import brief
from dmcore.base.files import check_output, writing
from dmcore.calibration import Calibration
from dmcore.data import Losses, read_events, read_losses, read_prices

_EXAMPLE = "example:"
_READERS: dict[str, Callable[..., Losses]] = {"prices": read_prices, "events": read_events}
_SINGULAR = {"marginals": "marginal", "candidates": "candidate"}
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls")


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user has set."""
    return {key: value for key, value in flags.items() if value is not None}


def _flag(keyword: object) -> str:
    return "--" + _SINGULAR.get(str(keyword), str(keyword)).replace("_", "-")


def data_path(source: str) -> str:
    """The file itself, or that of example:NAME."""
    if not source.startswith(_EXAMPLE):
        return source
    paths, key = data_paths(), source.removeprefix(_EXAMPLE).strip().lower().replace("_", "-")
    if key not in paths:
        raise InputError(f"There is no example of data named {key!r}. {suggest(key, paths)}")
    return str(paths[key])


def reader(**shapes: tuple[bool, dict[str, Any]]) -> Callable[..., Losses]:
    """The reader of the chosen shape of data. Each shape comes with whether it is chosen, and its flags."""
    chosen = [shape for shape, (wanted, _) in shapes.items() if wanted]
    if len(chosen) > 1:
        raise InputError("--prices and --events are two shapes of data. Keep one.")
    for shape, (wanted, options) in shapes.items():
        if options and not wanted:
            raise InputError(f"{_flag(next(iter(options)))} goes with --{shape}. Add that, or remove it.")
    return partial(_READERS[chosen[0]], **shapes[chosen[0]][1]) if chosen else read_losses


def pairs(text: str | None) -> dict[str, str] | None:
    """The table that --currencies spells out."""
    if text is None:
        return None
    items = [[word.strip() for word in item.split("=")] for item in text.split(",")]
    if any(len(item) != 2 or not all(item) for item in items) or len({i[0] for i in items}) < len(items):
        way_out = "Name each series once, as in DAX=EURUSD,N225=1/USDJPY."
        raise InputError(f"Cannot read --currencies {brief(text)}. {way_out}")
    return dict(items)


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


@contextmanager
def flag_names() -> Iterator[None]:
    """Name the flag in an error about the keyword argument that it stands for."""
    try:
        yield
    except InputError as error:
        if error.path and error.path[0] not in ("risks", "dependence", "solver"):
            error.path = (_flag(error.path[0]), *error.path[1:])
        raise
