"""A fit in words: the account that is printed, and the comments of the model file."""

import os
from collections.abc import Sequence
from itertools import compress
from textwrap import wrap
from typing import TYPE_CHECKING, Any

import numpy as np

from dmcore.base.digits import plus_minus
from dmcore.base.text import columns, printable
from dmcore.calibration.comparison import Comparison
from dmcore.calibration.dependence import DependenceFit
from dmcore.calibration.margins import RiskFit
from dmcore.calibration.profile import Interval, TailProfile
from dmcore.data import Note
from dmcore.interfaces.marginal import TailFit
from dmcore.model.model import Model
from dmcore.plugins.component import Component

if TYPE_CHECKING:
    from dmcore.calibration.outcome import Calibration

_WIDTH = 108
# Intervals are shown for VaR at these levels, and at the measure's own if that is higher than the first.
_LEVELS = (0.99, 0.999)
# At or below this shape the estimates are not asymptotically normal, so they have no standard errors.
_IRREGULAR = -0.5
_TAILS = "GPD tails, with standard errors and the p-values of the Anderson-Darling and Cramér-von Mises tests"
_INTERVALS = "95% profile likelihood intervals, given each threshold and the share of rows beyond it"


def account(fit: "Calibration") -> str:
    """Sections on the data, the marginals, the dependence and the risk."""
    sections = {
        f"Data: {_size(fit)}": _lines(
            *(f"Check: {text}" for text in merged(fit.losses.warnings)), *merged(fit.losses.notes)
        ),
        "Marginals": _marginals(fit.risks),
        _TAILS: _tails(fit.risks),
        _INTERVALS: _intervals(fit),
        "Dependence": _dependence(fit.dependence) if fit.model.dim > 1 else [],
        printable(fit.model.measure.label): _beside(fit.model, fit.comparison) if fit.comparison else [],
    }
    shown = [(title, lines) for title, lines in sections.items() if lines or title.startswith("Data")]
    return "\n\n".join("\n".join([title, *lines]) for title, lines in shown)


def comments(fit: "Calibration") -> dict[tuple[str | int, ...], list[str]]:
    """Paragraphs for the model file, by the place of the table that they describe."""
    dependence = fit.dependence
    return {
        (): [f"Fitted to {_size(fit)}.", *merged(fit.losses.notes)],
        **{
            ("risks", k): [f"{risk.how[0].upper()}{risk.how[1:]}.", *map(_tail_sentence, risk.tails)]
            for k, risk in enumerate(fit.risks)
        },
        ("dependence",): dependence.notes,
        ("dependence", "center"): [dependence.center.how, *dependence.center.remarks],
        **{("dependence", "candidates", c.name): [c.how, *c.remarks] for c in dependence.candidates},
    }


def merged(notes: Sequence[Note]) -> list[str]:
    """Notes on files without the folder that they share, and one note for files that say the same."""
    files = {note.source for note in notes if os.path.isfile(note.source)}
    one_folder = len({os.path.dirname(file) for file in files}) == 1
    said: dict[str, list[str]] = {}
    for note in notes:
        if note.source in files:
            said.setdefault(note.text, []).append(
                os.path.basename(note.source) if one_folder else note.source
            )
        else:
            said.setdefault(str(note), [])
    return [f"{', '.join(names)}: {text}" if names else text for text, names in said.items()]


def _size(fit: "Calibration") -> str:
    return f"{len(fit.losses.values):,} rows of {fit.model.dim} risk{'s' * (fit.model.dim > 1)}"


def _lines(*paragraphs: str) -> list[str]:
    return [
        f"  {line}" for text in paragraphs for line in wrap(printable(text), _WIDTH, subsequent_indent="  ")
    ]


def _outline(component: Component) -> str:
    """The family with its single numbers and short lists; tables are left to the model file."""
    shown = []
    for key, value in component.as_keywords().items():
        if isinstance(value, Component):
            shown.append(_outline(value))
        elif isinstance(value, float | str):
            shown.append(f"{key}={value:.5g}" if isinstance(value, float) else value)
        elif isinstance(value, dict):
            shown += [f"{k}={v:.5g}" for k, v in value.items() if isinstance(v, float)]
        elif isinstance(value, tuple) and _is_correlation(value):
            mean = np.array(value)[np.triu_indices(len(value), 1)].mean()
            shown.append(f"{'mean ' * (len(value) > 2)}{key} {mean:.2f}")
        elif isinstance(value, tuple) and 0 < len(value) <= 4 and all(isinstance(v, float) for v in value):
            shown.append(f"{key}=[{', '.join(f'{v:.4g}' for v in value)}]")
    return f"{component.name}({', '.join(shown)})" if shown else component.name


def _is_correlation(rows: tuple[Any, ...]) -> bool:
    square = len(rows) > 1 and all(isinstance(row, tuple) and len(row) == len(rows) for row in rows)
    return square and all(type(row[i]) is float and row[i] == 1 for i, row in enumerate(rows))


def _marginals(risks: list[RiskFit]) -> list[str]:
    rows = []
    for risk in risks:
        rows.append([risk.name, _outline(risk.marginal)])
        if risk.origin != "fitted" or not risk.recording.complete:
            rows += [["", line] for line in wrap(risk.how, _WIDTH - 20)]
    return [*columns(rows), *_lines(*(f"{risk.name}: {note}" for risk in risks for note in risk.notes))]


def _tails(risks: list[RiskFit]) -> list[str]:
    rows = [
        [
            *(risk.name, tail.side, f"{tail.threshold:.5g}", f"{tail.excesses:,}"),
            *_estimates(tail),
            *(f"{p:.3f}" for _, p in (tail.anderson_darling, tail.cramer_von_mises)),
        ]
        for risk in risks
        for tail in risk.tails
    ]
    return (
        columns([["", "tail", "threshold", "excesses", "shape", "scale", "AD", "CvM"], *rows]) if rows else []
    )


def _estimates(tail: TailFit) -> tuple[str, str]:
    """The shape and the scale, each with its standard error."""
    if tail.shape <= _IRREGULAR:
        return f"{tail.shape:.4f}", f"{tail.scale:.4g}"
    return (
        f"{tail.shape:.4f} ± {tail.shape_error:.2g}",
        f"{_number(tail.scale, 4)} ± {_number(tail.scale_error, 2)}",
    )


def _intervals(fit: "Calibration") -> list[str]:
    focus = fit.model.measure.focus
    levels = sorted({*_LEVELS, max(focus, _LEVELS[0])})
    rows = [
        [risk.name, profile.tail.side, *_interval_cells(profile, levels, focus)]
        for risk, values in zip(fit.risks, fit.losses.values.T, strict=True)
        for profile in risk.profiles(values)
    ]
    header = ["", "tail", "shape", *(f"VaR {100 * p:.6g}%" for p in levels), f"AV@R {100 * focus:.6g}%"]
    filled = [any(row[k] for row in rows) for k in range(len(header))]
    return columns([list(compress(row, filled)) for row in (header, *rows)]) if rows else []


def _interval_cells(profile: TailProfile, levels: list[float], focus: float) -> list[str]:
    shape = profile.shape()
    return [
        f"{shape.low:.2f} to {shape.high:.2f}",
        *(_interval(profile.var(level)) if profile.reaches(level) else "" for level in levels),
        _interval(profile.avar(focus)) if profile.reaches(focus) else "",
    ]


def _interval(interval: Interval) -> str:
    """With three digits, or more where the interval is narrow beside its distance from 0."""
    ends = (interval.estimate, interval.low, interval.high)
    width = interval.high - interval.low if np.isfinite(ends).all() else 0
    digits = max(3, 2 + int(np.log10(max(abs(interval.estimate) / width, 1)))) if width else 3
    return "{} ({} to {})".format(*(_number(x, digits) for x in ends))


def _number(x: float, digits: int) -> str:
    """Amounts of ordinary size without an exponent."""
    if np.isinf(x):
        return "infinite"
    rounded = float(f"{x:.{digits}g}")
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e9 else f"{x:#.{digits}g}"


def _tail_sentence(tail: TailFit) -> str:
    shape, scale = _estimates(tail)
    return (
        f"The {tail.side} tail has {tail.excesses:,} excesses beyond {tail.threshold:.6g}, "
        f"with shape {shape} and scale {scale}; "
        f"Anderson-Darling p = {tail.anderson_darling[1]:.3f}, "
        f"Cramér-von Mises p = {tail.cramer_von_mises[1]:.3f}."
    )


def _dependence(dependence: DependenceFit) -> list[str]:
    fits = [dependence.center, *dependence.candidates]
    table = columns([[fit.name, _outline(fit.copula) + " (given)" * fit.given] for fit in fits])
    names: dict[str, list[str]] = {}
    for fit in fits:
        for remark in fit.remarks:
            names.setdefault(remark, []).append(fit.name)
    return [
        *_lines(*dependence.notes),
        *table,
        *_lines(*(f"{', '.join(n)}: {text}" for text, n in names.items())),
    ]


def _beside(model: Model, comparison: Comparison) -> list[str]:
    rows = [
        [
            name,
            f"{f.historical:.4g}",
            f"{f.fitted:.4g}",
            "" if f.alike else "history is truncated or censored",
        ]
        for name, f in comparison.risks.items()
    ]
    total = comparison.total
    sharp = comparison.stderr < 1e-4 * abs(total.fitted)
    fitted = f"{total.fitted:.4g}" if sharp else plus_minus(total.fitted, comparison.stderr)
    remark = "the worst case, from a short run" if model.dependence.candidates else "from a short run"
    rows.append(["together", f"{total.historical:.4g}", fitted, remark])
    return columns([["", "historical", "model", ""], *rows])
