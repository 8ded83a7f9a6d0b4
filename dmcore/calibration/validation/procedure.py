"""The steps from a model and data to a verdict."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.base.files import PathLike
from dmcore.base.record import Record
from dmcore.base.spelling import option
from dmcore.calibration.account import merged
from dmcore.calibration.joint_tail import FEWEST_TAIL_ROWS, TailTest
from dmcore.calibration.serial import block_length
from dmcore.calibration.validation import backtest
from dmcore.calibration.validation.dependence import HISTORIES, Histories, Trial
from dmcore.calibration.validation.evidence import CRAMER_VON_MISES, SIGNIFICANCE
from dmcore.calibration.validation.margins import Margin, rounding_unit
from dmcore.calibration.validation.outcome import Outcome, Validation
from dmcore.calibration.validation.rows import Rows, picked, prepare, read_risks
from dmcore.data import Dialect, Losses, read_losses
from dmcore.data.account import counted, listed
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.defaults import default_spec
from dmcore.model.finiteness import check_finite
from dmcore.model.model import Model
from dmcore.plugins.blame import blaming
from dmcore.results.result import Result
from dmcore.simulation.executor import numerical_work
from dmcore.simulation.options import DEFAULT_SEED, Options, Progress, Watcher
from dmcore.workflows.run import run

_CENTRE, _COPULA, _WORST, _CLOSEST = "centre alone", "copula", "worst case", "closest mixture"
# Under a true continuous law, the distance almost never falls below this share of its median.
_TOO_CLOSE = 0.12


class _Settings(Record):
    overlap: int | None = Field(ge=1)

    @classmethod
    def title(cls) -> str:
        return "a validation"


@blaming()
def validate(
    model: Model | PathLike,
    data: Any,
    *,
    columns: str | Sequence[str] | None = None,
    dialect: Dialect | None = None,
    overlap: int | None = None,
    seed: int = DEFAULT_SEED,
    progress: Watcher | None = None,
) -> Validation:
    """Test whether data contradict a model: its marginals, its dependence, and its VaR and AV@R.

    Args:
        model: A `Model`, or the path of a model file.
        data: A file, an array, a DataFrame, or the `Losses` of a reader in `dmcore.data`. Columns are
            matched to the model's risks by name, or in order if they have no names.
        columns: The column of each risk, in the model's order, where the names differ.
        dialect: How to read a file whose format is ambiguous.
        overlap: The rows that one loss spans, such as 10 for daily rows of ten-day returns. One row in so
            many is tested. By default it is found from the data.
        seed: It fixes every number.
        progress: Called as the tests advance, with an object that has `stage`, `done` and `planned`.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    overlap, seed = _Settings(overlap=overlap).overlap, Options(seed=seed).seed
    losses = _losses(model, data, columns, dialect)
    rows = prepare(losses, model, in_order=columns is not None, overlap=overlap)
    with numerical_work():
        return _Procedure(model, rows, seed, progress).validation(losses)


def _losses(model: Model, data: Any, columns: str | Sequence[str] | None, dialect: Dialect | None) -> Losses:
    if isinstance(data, Losses):
        if dialect is not None:
            raise InputError("These losses have been read already. Give `dialect` to the reader.")
        return data if columns is None else picked(data, columns)
    if columns is not None:
        return read_losses(data, columns=columns, dialect=dialect)
    names = [risk.name for risk in model.risks]
    return read_risks(names, lambda wanted: read_losses(data, columns=wanted, dialect=dialect))


class _Procedure:
    """Runs the tests. The marginals, the dependence and the backtest share the 5% equally."""

    def __init__(self, model: Model, rows: Rows, seed: int, progress: Watcher | None) -> None:
        self.model, self.rows, self.seed, self.progress = model, rows, seed, progress
        self.rng = np.random.default_rng([seed, 1])  # a stream apart from that of the histories
        self.parts = 3 if model.dim > 1 else 2
        self.totals = checked_total(model.aggregation, rows.values)
        self.block = block_length(rows.values, self.totals)
        self.tail = TailTest(rows.values, model.marginals, model.aggregation, model.measure.focus, self.block)
        self.margins = {
            risk.name: Margin(law, values, rounding_unit(law, values), int(direction))
            for risk, law, values, direction in zip(
                model.risks, model.marginals, rows.values.T, self.tail.directions, strict=True
            )
        }
        self.histories = Histories(model, list(self.margins.values()), self.tail, seed)

    def validation(self, losses: Losses) -> Validation:
        worst = self._run(solver=self.model.solver)
        mixtures = _mixtures(self.model, worst.weights)
        trials = self._trials(mixtures)
        simulated = [trial.totals for subject, trial in trials.items() if subject != _CENTRE]
        var = backtest.on_its_atom(worst.quantile, self.totals, simulated[0])
        figures = backtest.summary(self.totals, self.model.measure.focus, var, self._avar(worst))
        marginals = list(self._marginals())
        likelihoods = {
            "marginals": {name: margin.log_likelihood() for name, margin in self.margins.items()},
            "dependence": {subject: trial.log_likelihood for subject, trial in trials.items()},
        }
        return Validation(
            self.model,
            worst,
            [*marginals, *self._dependence(trials), *self._backtest(figures, simulated)],
            figures,
            {part: {k: v for k, v in found.items() if v is not None} for part, found in likelihoods.items()},
            {subject: weights.tolist() for subject, weights in mixtures.items()},
            self.totals,
            [*merged(losses.notes), *self.rows.notes, *self._rounding_notes()],
            [*merged(losses.warnings), *self.model.notes(), *_too_close(marginals), *self._warnings(figures)],
            self.seed,
        )

    def _run(self, **changes: Any) -> Result:
        """Of the model without its further measures."""
        return run(self.model.varied(**changes), seed=self.seed, benchmarks=False, progress=self.progress)

    def _avar(self, worst: Result) -> float | None:
        avar = RiskMeasure.create(default_spec(RiskMeasure.kind, "measure"), level=self.model.measure.focus)
        try:
            check_finite(self.model.varied(measure=avar))
        except InputError:
            return None
        return (worst if avar == self.model.measure else self._run(measure=avar)).value

    def _trials(self, mixtures: dict[str, Array]) -> dict[str, Trial]:
        """Test each copula. If all are rejected, the closest mixture joins the `mixtures`."""
        dependence = self.model.dependence
        copulas = {subject: self.model.copula(weights) for subject, weights in mixtures.items()}
        if dependence.center is not None and dependence.probabilities[0] > 0:
            copulas = {_CENTRE if mixtures else _COPULA: dependence.center, **copulas}
        trials = {}
        for done, (subject, copula) in enumerate(copulas.items()):
            if self.progress:
                self.progress(
                    Progress(f"testing {subject}", done * HISTORIES, len(copulas) * HISTORIES, None)
                )
            trials[subject] = self.histories.trial(copula)
        if len(mixtures) > 1 and all(self.parts * trials[s].p_value <= SIGNIFICANCE for s in mixtures):
            mixtures[_CLOSEST] = self.histories.closest_weights()
            trials[_CLOSEST] = self.histories.trial(self.model.copula(mixtures[_CLOSEST]))
        return trials

    def _marginals(self) -> Iterator[Outcome]:
        for name, margin in self.margins.items():
            found = margin.tests(self.tail.tail_rows, self.model.dim, self.rng)
            among = self.parts * self.model.dim * len(found)
            yield from (Outcome.of("marginals", name, test, among) for test in found)

    def _dependence(self, trials: dict[str, Trial]) -> Iterator[Outcome]:
        for subject, trial in trials.items():
            among, counts = self.parts * len(trial.tests), subject != _CENTRE
            yield from (Outcome.of("dependence", subject, test, among, counts=counts) for test in trial.tests)

    def _backtest(self, figures: backtest.Backtest, simulated: list[Array]) -> list[Outcome]:
        level, var, avar = figures.level, figures.var, figures.avar
        found = [backtest.count_test(self.totals, level, var, simulated)]
        if self.rows.in_time_order:
            found.append(backtest.clustering_test(self.totals > var))
        if avar is not None:
            found.append(backtest.shortfall_test(self.totals, level, var, avar, simulated, self.rng))
        return [Outcome.of("backtest", "aggregate loss", test, self.parts * len(found)) for test in found]

    def _rounding_notes(self) -> list[str]:
        units = {name: margin.unit for name, margin in self.margins.items() if margin.unit}
        return [
            f"Taken as rounded to the nearest {unit:g}: {listed(n for n in units if units[n] == unit)}."
            for unit in sorted(set(units.values()))
        ]

    def _warnings(self, figures: backtest.Backtest) -> Iterator[str]:
        for name, margin in self.margins.items():
            if beyond := margin.out_of_range():
                yield f"{name} has {counted(beyond, 'value')} outside the range that its marginal allows."
        if 2 * sum(margin.fits_when_negated() for margin in self.margins.values()) >= self.model.dim:
            yield (
                "The data fit far better with their sign turned. If they are returns or gains, read them as "
                f"for the fit, with {option('returns', True)} or {option('gains', True)}."
            )
        if figures.expected < FEWEST_TAIL_ROWS - 1e-9:
            yield (
                f"Only {figures.expected:.2g} of the {len(self.totals):,} rows are due beyond VaR, so the "
                "tests can miss a large error at this level."
            )
        if self.block > 1:
            yield (
                "Neighbouring rows depend on each other. The joint tail test allows for that, but the other "
                "p-values are too small, so a narrow rejection may be chance."
            )
        if figures.avar is None:
            yield "The model's AV@R is infinite, so it has no backtest."
        if (tested := len(self.histories.pairs.pairs)) < (
            pairs := self.model.dim * (self.model.dim - 1) // 2
        ):
            yield f"The Cramér-von Mises test looks at {tested:,} of the {pairs:,} pairs of risks."


def _too_close(marginals: list[Outcome]) -> list[str]:
    """A warning if most marginals lie far nearer to the data than the true ones would."""
    whole = [test for test in marginals if test.kind == CRAMER_VON_MISES]
    if 2 * sum(test.observed < _TOO_CLOSE * test.expected for test in whole) <= len(whole):
        return []
    return [
        "The marginals follow these data more closely than chance allows, as if fitted to them. Passing then "
        "says little about the marginals or the backtest, so test on other data too."
    ]


def _mixtures(model: Model, worst: list[list[float]]) -> dict[str, Array]:
    """The weights that give each candidate all regions, and those of the worst case. That comes first."""
    names, regions = list(model.dependence.candidates), len(model.dependence.regions)
    pure = {
        f"candidate {name}": np.tile(row, (regions, 1))
        for name, row in zip(names, np.eye(len(names)), strict=True)
    }
    if not pure:
        return {}
    same = [subject for subject, weights in pure.items() if np.allclose(weights, worst)]
    first = {f"{same[0]} ({_WORST})": pure.pop(same[0])} if same and len(pure) > 1 else {}
    return {**first, **pure} if same else {_WORST: np.array(worst), **pure}
