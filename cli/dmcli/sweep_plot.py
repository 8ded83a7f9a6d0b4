"""A sweep as a picture."""

import warnings
from itertools import groupby
from pathlib import Path
from textwrap import fill
from typing import Any

from dmcore import InputError
from dmcore.base.files import writing
from dmcore.base.text import printable
from dmcore.results import narrative
from dmcore.workflows.sweep import Sweep

# Each format without the date that it would hold, so that equal sweeps give equal files.
_FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_OWN = "#c2410c"
_LINES = {"comonotone": ("#17212b", "--"), "best": ("#0072b2", "-."), "independent": ("#6b7785", ":")}
_SETTINGS = {
    # Names from users are text, whatever dollar signs they hold.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "dmrisk",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e4e8ec",
    "axes.formatter.useoffset": False,
}


def plot_format(path: Path) -> str:
    """The format that the file's name asks for."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError("A plot's name must end in .png, .svg or .pdf.").within(path)
    return suffix


def write_plot(sweep: Sweep, path: Path, *, overwrite: bool = False) -> list[str]:
    """Draw the result, its interval and its benchmarks against the parameter. Returns any warnings."""
    from matplotlib import style
    from matplotlib.figure import Figure

    kind = plot_format(path)
    with style.context(["default", _SETTINGS]), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(8, 5), layout="constrained")
        _draw(figure, sweep)
        with writing(path, overwrite=overwrite, binary=True) as file:
            figure.savefig(file, format=kind, dpi=150, metadata=_FORMATS[kind])
        legible = kind == "svg" or _font_covers(figure)
    if not legible:
        return [f"The plot's font lacks some letters of the names. Write {path.with_suffix('.svg')} instead."]
    return []


def _font_covers(figure: Any) -> bool:
    """Whether the font has every letter in the figure."""
    from matplotlib.font_manager import findfont, get_font
    from matplotlib.text import Text

    return all(
        ord(letter) in get_font(findfont(text.get_fontproperties())).get_charmap()
        for text in figure.findobj(Text)
        for letter in set(text.get_text())
        if not letter.isascii()
    )


def _draw(figure: Any, sweep: Sweep) -> None:
    axes = figure.add_subplot()
    x, results = zip(*sorted(zip(sweep.values, sweep.results, strict=True), key=lambda p: p[0]), strict=True)
    amounts = narrative.Amounts.near(max(abs(result.value) for result in results))
    entries = sorted(
        (key, label, value, estimate.value / amounts.size)
        for value, result in zip(x, results, strict=True)
        for key, label, estimate in narrative.scale(result)
        if key == "own" or key in _LINES
    )
    for key, group in groupby(entries, key=lambda entry: entry[0]):
        _, labels, values, heights = zip(*sorted(group, key=lambda entry: entry[2]), strict=True)
        colour, dashes = _LINES.get(key, (_OWN, "-"))
        size = 4.5 if key == "own" else 2.5
        axes.plot(values, heights, dashes, color=colour, marker="o", ms=size, label=labels[-1].capitalize())
    low, high = ([result.interval[side] / amounts.size for result in results] for side in (0, 1))
    axes.fill_between(x, low, high, color=_OWN, alpha=0.18, linewidth=0, label="95% interval")
    axes.vlines(x, low, high, color=_OWN, linewidth=1)
    axes.set_title(_text(str(results[0].model.get("name", "")), 70), loc="left", fontweight="bold", size=11)
    axes.set_xlabel(_text(sweep.parameter, 70))
    axes.set_ylabel(_text(sweep.measure + (f" in {amounts.unit}s" if amounts.unit else ""), 36))
    axes.locator_params(axis="x", nbins=7)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)


def _text(text: str, width: int) -> str:
    return fill(printable(text), width, max_lines=4, placeholder=" …")
