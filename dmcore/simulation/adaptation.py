"""Fits an importance sampler to a model, for when plain draws miss what matters or converge slowly."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array, Mask
from dmcore.interfaces import Copula
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.cells import Cells
from dmcore.simulation.alignment import Alignment
from dmcore.simulation.control import Control, control_variates
from dmcore.simulation.executor import Executor
from dmcore.simulation.influence import control_slope, influence
from dmcore.simulation.layout import Layout
from dmcore.simulation.loss_grid import LossGrid
from dmcore.simulation.pilot import is_light, padded_cells, rough_extreme
from dmcore.simulation.plan import Plan
from dmcore.simulation.proposal import REACH, Proposal
from dmcore.simulation.proposal_fit import axis_scouts, insured, next_proposal, scouts, useful_scouts
from dmcore.simulation.sample import LossTally, Sample
from dmcore.simulation.source import PILOT, Block, Draws, Source

ROUNDS, ROUND_ROWS = 3, 8192
"""For each copula. The first round finds what matters, and the others close in on it."""

_FRONT_INPUTS, _FRONT_ROUNDS, _FRONT_ROWS = 2, 2, 2048  # a fit in two dimensions needs little
_MOST_VALUES = 2**25  # a round keeps every risk of every row, so this bounds its memory
_MOST_INPUTS = 320  # beyond, a fit takes a gigabyte and longer than the run that it would shorten
_SEVERAL = 8
_SATURATED = 8.0  # the normal score at which a uniform rounds to 1
_HIGHEST_CONTROL = 0.01  # its thresholds may be passed this much more rarely than VaR
_USUAL_PRECISION = 1e-4  # a tight run's standard error, over the standard deviation of one row


def can_adapt(source: Source, layout: Layout) -> bool:
    """Whether some cell is sampled, all that are take uniforms as inputs, and the fit is not too large."""
    inputs = [source.uniforms(cell.copula) for cell in layout.cells if source.listed(cell) is None]
    fits = ROUND_ROWS * source.model.dim * len(layout.cells) <= _MOST_VALUES
    return source.model.sampler is None and fits and 0 < min(inputs, default=0) <= max(inputs) <= _MOST_INPUTS


@dataclass(frozen=True, eq=False)
class _Round:
    """The rows that one copula's proposal gave, in each of its cells."""

    scores: Array
    ratios: Array
    draws: dict[int, Draws]

    @property
    def saturated(self) -> Mask:
        """The rows that would have gone further out, had floats allowed it."""
        points = next(iter(self.draws.values())).points
        assert points is not None
        at_reach = (np.minimum(points, 1 - points) < 2 * REACH).any(axis=1)
        return np.asarray(at_reach | (np.abs(self.scores) > _SATURATED).any(axis=0))


def adapted(source: Source, layout: Layout, bins: int, sign: int, executor: Executor) -> Sample:
    """The empty sample whose proposals, grid and control suit the worst case (`sign` 1) or the best."""
    source = source.shifted(0.0)
    copulas = dict.fromkeys(cell.copula for cell in layout.cells if source.listed(cell) is None)
    first = dict(executor.map(_scouts, source, copulas))
    rarest = _HIGHEST_CONTROL * (1 - source.model.measure.focus) / source.model.dim
    fit = _Fit(source, layout, bins, sign, ROUNDS, ROUND_ROWS, False, rarest)
    return _fitted(fit, first, executor)


def adapted_in_front(source: Source, layout: Layout, bins: int, executor: Executor) -> Sample:
    """As `adapted`, but only the first two inputs move, which in most copulas are what the risks share.

    The rest keep the evenness of Sobol points. These all but integrate what a control variate would take
    out, so it is set high, to insure against each risk's own tail and add little noise.
    """
    first = {cell.copula: axis_scouts(_FRONT_INPUTS) for cell in layout.cells}
    rarest = (1 - source.model.measure.focus) / source.model.dim
    fit = _Fit(source.shifted(0.0), layout, bins, 1, _FRONT_ROUNDS, _FRONT_ROWS, True, rarest)
    return _fitted(fit, first, executor)


@dataclass(frozen=True)
class _Fit:
    """A fit's rounds and rows, and the `rarest` level at which it tries a control variate's thresholds."""

    source: Source
    layout: Layout
    bins: int
    sign: int
    rounds: int
    rows: int
    in_front: bool
    rarest: float


def _fitted(fit: _Fit, first: dict[Copula, Proposal], executor: Executor) -> Sample:
    source, layout, model = fit.source, fit.layout, fit.source.model
    kept: dict[Copula, Proposal] = {}
    proposals = dict(first)
    for number in range(1, fit.rounds + 1):
        draw = partial(_draw, layout, Block(PILOT, number * fit.rows, fit.rows))
        rounds = dict(executor.map(draw, source.proposing(proposals), first))
        cells = _cells(source, layout, rounds)
        mixture = cells.mixture(rough_extreme(cells, model.measure, fit.sign))
        grid = LossGrid.around(*mixture, model.measure.focus, fit.bins)
        controls = control_variates(model, grid.center, fit.rarest)
        if fit.in_front and controls:
            useful = _is_met(controls[-1], rounds) or not is_light(controls[-1], grid)
            controls = controls[-1:] if useful else []
        control, errors = _least_errors(fit, cells, rounds, mixture, controls)
        for copula, drawn in rounds.items():
            if (total := errors[copula].sum()) > 0:
                rows = drawn.scores, drawn.ratios, errors[copula] / total
                if copula not in kept:
                    kept[copula] = useful_scouts(first[copula], *rows)
                last = number == fit.rounds
                proposals[copula] = next_proposal(proposals[copula], kept[copula], *rows, last=last)
    beyond = max(float(errors[copula] @ drawn.saturated) for copula, drawn in rounds.items())
    whole = max(float(each.sum()) for each in errors.values())
    plan = Plan.empty(source.proposing(proposals, (beyond, beyond / (whole or 1))), layout)
    return Sample.empty(plan, LossTally(model.aggregation, grid, control))


def _scouts(source: Source, copula: Copula) -> Proposal:
    """The first proposal, from a regression of each risk's normal score on the inputs' scores."""
    extremes = source.extremes
    w = source.inputs(copula, Block(PILOT, 0, ROUND_ROWS // 4))
    z, scores = ndtri(w), ndtri(source.copula_points(copula, w)[:, extremes.widest])
    loadings = np.linalg.lstsq(z @ z.T, z @ scores)[0].T
    return scouts(loadings, extremes.bad_sides, both_sides=not extremes.upper_only)


def _draw(layout: Layout, block: Block, source: Source, copula: Copula) -> _Round:
    w = source.inputs(copula, block)
    z, ratios = source.proposals[copula].move(w)
    own = {n: cell.region for n, cell in enumerate(layout.cells) if cell.copula == copula}
    draws = source.through_tables(source.copula_points(copula, w), ratios, list(own.values()), 1)
    return _Round(z, ratios, dict(zip(own, draws, strict=True)))


def _is_met(control: Control, rounds: dict[Copula, _Round]) -> bool:
    """Whether every risk passes its threshold in several rows. If not, the control's own error is skewed."""
    risks = np.vstack([draws.risks for drawn in rounds.values() for draws in drawn.draws.values()])
    passing = np.where(control.gains, risks < control.thresholds, risks > control.thresholds)
    return bool(passing.sum(axis=0).min() >= _SEVERAL)


def _cells(source: Source, layout: Layout, rounds: dict[Copula, _Round]) -> Cells:
    samples = []
    for number, cell in enumerate(layout.cells):
        if (listed := source.listed(cell)) is None:
            drawn = rounds[cell.copula]
            listed = drawn.draws[number].risks, drawn.ratios / len(drawn.ratios)
        samples.append((checked_total(source.model.aggregation, listed[0]), listed[1]))
    return padded_cells(layout, samples)


def _least_errors(
    fit: _Fit,
    cells: Cells,
    rounds: dict[Copula, _Round],
    mixture: tuple[Array, Array],
    controls: Sequence[Control],
) -> tuple[Control | None, dict[Copula, Array]]:
    """The control variate that leaves the least error, and each row's part in that error.

    Under the best proposal, the standard deviation is the mean absolute value of what the control leaves.
    """
    model, layout = fit.source.model, fit.layout
    effects = influence(model.measure, *mixture)(cells.losses)
    probabilities, slope = layout.probabilities[layout.regions], control_slope(model.measure, *mixture)

    def errors(control: Control | None) -> dict[Copula, Array]:
        found = {}
        for copula, drawn in rounds.items():
            size = len(drawn.ratios)
            left = [
                probabilities[n] * (effects[n, :size] - (slope * control(draws.risks) if control else 0))
                for n, draws in drawn.draws.items()
            ]
            found[copula] = np.hypot.reduce(np.abs(left)) * drawn.ratios / size
        return found

    def total(found: dict[Copula, Array]) -> float:
        return max(float(each.sum()) for each in found.values())

    # Only a control variate accounts for the values beyond reach.
    lost = slope * controls[0].beyond(REACH) if controls else 0.0
    options = ((control, errors(control)) for control in (None, *controls))
    return min(options, key=lambda pair: _USUAL_PRECISION * total(pair[1]) + (0 if pair[0] else lost))


def aligned(sample: Sample) -> Sample | None:
    """For one cell with a proposal, the empty sample whose rows aim at the quantile; None if they cannot."""
    cells, layout, source = sample.cells, sample.layout, sample.plan.source
    alignment = Alignment.at(
        source.model.measure.focus, layout.cells[0].region, cells.losses[0], cells.masses[0]
    )
    return (
        None
        if alignment is None
        else Sample.empty(Plan.empty(source.aligned(alignment), layout), sample.tally)
    )


def with_scouts(sample: Sample) -> Sample:
    """For proposals in front, the empty sample that also draws each risk's rare values."""
    source = sample.plan.source
    proposals = {copula: insured(own, _scouts(source, copula)) for copula, own in source.proposals.items()}
    return Sample.empty(
        Plan.empty(source.proposing(proposals, source.beyond_reach), sample.layout), sample.tally
    )
