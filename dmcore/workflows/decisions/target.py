"""The reverse stress test: the value of a parameter at which the worst case reaches a given amount."""

from itertools import pairwise
from math import hypot

from dmcore.base.errors import InputError
from dmcore.model.model import Model
from dmcore.workflows.decisions.outcome import Decision, Point
from dmcore.workflows.decisions.spans import Span
from dmcore.workflows.decisions.trials import Range, Trials, applied
from dmcore.workflows.decisions.valuation import Valuation, size_of

_PRECISION = 1e-6  # of the stretch between a scan's neighbouring values
_SHARPER = 0.25  # of the tolerance: the search's error moves the root, and should hide within the fresh run's
_MISSED = 4  # standard errors, beyond which the fresh value is not the target
_ROUNDING = 1e-5


class _Crossings:
    """Where the worst case passes an amount."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.range = trials, trials.ranges[0]

    def point(self, value: float) -> Point:
        """The trial at a value between two that the model took."""
        if (point := self.trials.at([value])) is None:
            raise self.trials.refusals[self.range.snapped(value),]
        return point

    def line(self) -> list[tuple[float, Point]]:
        """All trials so far and those of a scan, in the order of the parameter."""
        for value in self.range.grid():
            self.trials.at([value])
        self.trials.check_any()
        return [(values[0], self.trials.points[values]) for values in sorted(self.trials.points)]

    def brackets(self, amount: float) -> list[Span]:
        """The neighbouring trials on either side of the amount."""
        pairs = pairwise(self.line())
        return [
            (a, b) for (a, p), (b, q) in pairs if min(p.value, q.value) <= amount <= max(p.value, q.value)
        ]

    def close_in(self, amount: float) -> None:
        """Try further where the amount may hide: towards refused values, and about a peak or a trough."""
        from scipy.optimize import minimize_scalar

        for a, b in pairwise(self.range.grid().tolist()):
            if (self.trials.at([a]) is None) != (self.trials.at([b]) is None):
                taken, refused = (a, b) if self.trials.at([a]) else (b, a)
                for _ in range(10):
                    middle = (taken + refused) / 2
                    taken, refused = (middle, refused) if self.trials.at([middle]) else (taken, middle)
        line = self.line()
        nearest = min(range(len(line)), key=lambda k: abs(line[k][1].value - amount))
        if not self.brackets(amount) and 0 < nearest < len(line) - 1:
            sign, ends = (
                (1 if line[nearest][1].value > amount else -1),
                (line[nearest - 1][0], line[nearest + 1][0]),
            )
            options = {"xatol": (ends[1] - ends[0]) / 1000}
            minimize_scalar(
                lambda x: sign * self.point(x).value, bounds=ends, method="bounded", options=options
            )

    def root(self, amount: float, near: float) -> float | None:
        """The value closest to `near` at which the amount is reached; None if it is not."""
        from scipy.optimize import brentq

        def closest(brackets: list[Span]) -> Span:
            return min(brackets, key=lambda ends: max(ends[0] - near, near - ends[1]))

        if not (brackets := self.brackets(amount)):
            return None
        low, high = closest(brackets)
        precision = 0.25 if self.range.whole else _PRECISION * (high - low)
        brentq(lambda x: self.point(x).value - amount, low, high, xtol=precision, disp=False)
        ends = closest([ends for ends in self.brackets(amount) if low <= ends[0] < high])
        # At a jump, this is the side on which the amount has been reached.
        return min((x for x in ends if self.point(x).value >= amount), key=lambda x: self.point(x).value)


def reach_target(model: Model, scope: Range, target: float, valuation: Valuation) -> Decision:
    """The value in the range, nearest to the model's own, at which the worst case is the target."""
    trials = Trials(model, [scope], valuation)
    crossings, present = _Crossings(trials), scope.parameter.present
    near = present if isinstance(present, int | float) else scope.low
    while True:
        if not crossings.brackets(target):
            crossings.close_in(target)
        scanned = crossings.brackets(target)
        if (root := crossings.root(target, near)) is None:
            raise _out_of_reach(crossings, target)
        if not trials.sharpened(found := crossings.point(root), _SHARPER):
            break
    chosen = applied(model, [scope], [root])
    result = valuation.fresh(chosen, "fresh draws")
    notes = [*trials.notes(), *result.notes]
    if others := [f"{a:.6g} and {b:.6g}" for a, b in scanned if not a <= root <= b]:
        notes.insert(
            0, f"The target is also met between {others[0]}. The value given is nearest to the model's."
        )
    error = hypot(result.stderr, found.stderr)
    if abs(result.value - target) > _MISSED * error + _ROUNDING * size_of(model, target, result.mean):
        notes.insert(0, f"No value gives the target itself: at {root:.6g} the worst case jumps past it.")
    return Decision(
        model=chosen,
        result=result,
        over="parameters",
        decision=found.decision,
        target=target,
        samples=trials.samples,
        limits={scope.name: (scope.low, scope.high)},
        allowance=2 * found.stderr,
        ranges={scope.name: _interval(crossings, root, target, 2 * found.stderr)},
        before=valuation.fresh(trials.model, "the model as given").estimate,
        profiles={scope.name: tuple(point for _, point in crossings.line())},
        notes=tuple(notes),
    )


def _interval(crossings: _Crossings, root: float, target: float, margin: float) -> Span:
    """The values about the root at which the worst case is within the margin of the target."""
    ends = [crossings.root(target + sign * margin, root) for sign in (-1, 1)]
    close = [x for x, point in crossings.line() if abs(point.value - target) <= margin]
    found = [root, *(end for end in ends if end is not None), *(close if None in ends else ())]
    return min(found), max(found)


def _out_of_reach(crossings: _Crossings, target: float) -> InputError:
    line, scope = crossings.line(), crossings.range
    (first, least), (last, most) = (pick(line, key=lambda entry: entry[1].value) for pick in (min, max))
    return InputError(
        f"is {target:.10g}, but with {scope.name} from {scope.low:g} to {scope.high:g} the worst case stays "
        f"between {least.value:.6g} (at {first:.6g}) and {most.value:.6g} (at {last:.6g}). Widen the range, "
        "or choose another parameter.",
        "target",
    )
