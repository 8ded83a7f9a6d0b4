"""Signs that data were truncated or censored: an abrupt start, and a pile at the largest value."""

from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.spelling import at_command_line, option
from dmcore.interfaces.recording import AIC, Recording
from dmcore.interfaces.selection import Selection, are_counts

# With fewer values, a smooth start often looks abrupt by chance.
_FEWEST_VALUES = 50
# Amounts that start within this many rounding steps of 0 start at 0.
_ROUNDING_STEPS = 10
# A start is abrupt if the lowest tenth spans less than this share of what a lognormal's would.
_NARROW = 1 / 3
# A pile has at least this many values, and over twice as many as each of the ten different ones below it.
_PILE, _NEIGHBOURS = 3, 10


@dataclass(frozen=True)
class Edges:
    """The ends of one risk's `values`, and what the user has said of them already."""

    name: str
    values: Array
    recording: Recording
    selection: Selection

    def start(self) -> list[str]:
        """A sentence on an abrupt start, if there is one."""
        x = np.sort(self.values[self.values != 0])
        if self.recording.truncated_below is not None or not _starts_abruptly(x):
            return []
        return [
            f"the losses start abruptly at {x[0]:.6g}. If smaller ones were not recorded, give the "
            f"threshold, as in {self._advice(truncated_below=_round_below(x))}."
        ]

    def cap(self) -> list[str]:
        """A sentence on a pile at the largest value, if there is one."""
        if self.recording.censored_above is not None or not (pile := _pile(self.values)):
            return []
        largest = float(self.values.max())
        return [
            f"{pile:,} losses pile up at the largest value, {largest:.10g}. If that is a limit and you want "
            f"the losses before it, say so, as in {self._advice(censored_above=largest)}."
        ]

    def _advice(self, **added: float) -> str:
        family = self.selection.recipes[0].family.name if self.selection.of_incidents else AIC
        spec = f"{family}({self.recording.replace(**added)})"
        return option("marginals", f"{self.name}={spec}" if at_command_line() else {self.name: spec})


def _starts_abruptly(x: Array) -> bool:
    """On a log scale the usual laws thin out towards 0, so their lowest tenth is the widest by far."""
    from scipy.special import ndtri

    if len(x) < _FEWEST_VALUES or x[0] <= 0 or are_counts(x):
        return False
    gaps = np.diff(np.unique(x))
    if len(gaps) < _NEIGHBOURS or x[0] < _ROUNDING_STEPS * gaps.min():
        return False
    lowest, above = np.diff(np.log(x[[0, len(x) // 10, len(x) // 2]]))
    usual, usual_above = np.diff(ndtri([0.5 / len(x), 0.1, 0.5]))
    return bool(lowest * usual_above < _NARROW * usual * above)


def _round_below(x: Array) -> float:
    """The number with the fewest digits just under the rising values: the likely threshold."""
    reach = x[_NEIGHBOURS] - x[0]
    rounded = (float(f"{x[0]:.{digits}g}") for digits in range(1, 11))
    return next((guess for guess in rounded if 0 < guess <= x[0] <= guess + reach), float(x[0]))


def _pile(values: Array) -> int:
    """How many values lie at the largest, if they stand out; otherwise 0."""
    different, counts = np.unique(values, return_counts=True)
    if len(counts) <= _NEIGHBOURS or different[-1] == 0:
        return 0
    pile = int(counts[-1])
    return pile if pile >= _PILE and pile > 2 * counts[-1 - _NEIGHBOURS : -1].max() else 0
