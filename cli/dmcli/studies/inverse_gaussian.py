"""Section 3.4: two inverse Gaussian losses."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dmcli.assemble import example_path
from dmcli.studies.setting import Setting, at_step, procedure, selected, worst_candidate
from dmcli.studies.table import SAMPLING, Comparison, Row
from dmcore import Model, Result, Solver

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPONENTS = (0.6, 0.7, 0.8, 0.9)
_LINES = ("-", "-", "-", "--", ":")  # the three weak candidates share one path
_T, _GUMBEL = 0, 2
# As in the paper: its gradient estimator, and the raw step.
_STEPS: dict[str, Any] = {"gradient": "likelihood_ratio", "scaled": False}

_PATH = "A stochastic gradient path depends on its draws and on its estimated densities."
_NOISY = (
    "The paper's figure is the noisy estimate of one step, with a standard deviation of 0.13 at 100,000 "
    "draws. Ours is the value of the weights on a larger sample."
)
_LOW = "The paper's figure is 0.05 too low, which is more than its sampling error can explain."


def study(setting: Setting) -> Comparison:
    """The exact worst case, and the paper's procedure beside it."""
    model, samples = base_model(), _samples(setting)
    exact = setting.run(model, samples, benchmarks=True)
    found = setting.run(procedure(model, select=2, size=10**5, **_STEPS), samples)
    stop = found.solver.details["stopping_time"]
    stopped = found.solver.trace[stop]
    later = _climb(setting, 0.6, 100, 10**5).solver.trace[-1]
    return Comparison(
        "Section 3.4: two inverse Gaussian losses, AV@R 99%",
        [
            Row("worst case, minimax", "14.71", exact, _LOW),
            Row("worst case, sa_saa", "14.71", found, _LOW),
            Row("worst copula, upper region", "gumbel", worst_candidate(exact, 1), "Too few draws."),
            Row(
                "worst copula, lower region",
                "any",
                worst_candidate(exact, 0),
                "This many draws show an effect, which is under 0.0005.",
            ),
            Row("equal weights", "13.8046", exact.benchmarks["uniform"], SAMPLING),
            Row(
                "comonotone", "15.49", exact.benchmarks["comonotone"], "The paper cuts off the third decimal."
            ),
            Row("stopping time", "17", str(stop), _PATH),
            Row("selected, K* = 2", "t, gumbel", selected(found), _PATH),
            Row("weight of gumbel at the stop", "0.6690", f"{stopped.weights[1][_GUMBEL]:.4f}", _PATH),
            Row("AV@R at the stop", "14.8094", at_step(exact, stopped), _NOISY),
            Row("weight of gumbel at step 100", "0.8515", f"{later.weights[1][_GUMBEL]:.4f}", _PATH),
            Row("AV@R at step 100", "14.7715", at_step(exact, later), _NOISY),
        ],
    )


def base_model() -> Model:
    """The paper's example."""
    return Model.load(example_path("inverse-gaussian"))


def weight_paths(setting: Setting) -> "Figure":
    """The weights over 200 steps, for each exponent and region."""
    from matplotlib.figure import Figure

    size, dependence = setting.size(3e4, 1e6), base_model().dependence
    figure = Figure(figsize=(9, 10), layout="constrained")
    grid = figure.subplots(len(_EXPONENTS), 2, sharex=True, sharey="col")
    for exponent, row in zip(_EXPONENTS, grid, strict=True):
        path = np.array([step.weights for step in _climb(setting, exponent, 200, size).solver.trace])
        for region, (name, axes) in enumerate(zip(dependence.regions, row, strict=True)):
            for weights, label, style in zip(path[:, region].T, dependence.candidates, _LINES, strict=True):
                axes.plot(weights, style, label=label)
            axes.set_title(f"a = {exponent}, {name} region", fontsize=10)
            axes.ticklabel_format(useOffset=False)
            axes.grid(alpha=0.3)
    figure.suptitle(f"Weights under the step t^-a, with {size:,} draws a step")
    figure.supylabel("weight")
    for axes in grid[-1]:
        axes.set_xlabel("step t")
    figure.legend(handles=grid[0, 0].lines, loc="outside lower center", ncols=5, frameon=False)
    return figure


def colour_map(setting: Setting) -> "Figure":
    """AV@R over the mixtures of the two selected copulas."""
    from matplotlib.figure import Figure

    problem, shares = setting.problem(base_model(), _samples(setting)), np.linspace(0, 1, 21)
    t, gumbel = problem.cells.vertex(np.array([_T, _GUMBEL]))
    values = [
        [problem.value(np.array([x * t + (1 - x) * gumbel, y * gumbel + (1 - y) * t])) for x in shares]
        for y in shares
    ]
    figure = Figure(figsize=(6.5, 5), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(axes.pcolormesh(shares, shares, values), label="AV@R 99%")
    axes.set_title("AV@R over mixtures of the t and Gumbel copulas")
    axes.set(xlabel="weight of t in the lower region", ylabel="weight of Gumbel in the upper region")
    return figure


def _samples(setting: Setting) -> int:
    return setting.size(2**20, 5e7)


def _climb(setting: Setting, exponent: float, steps: int, size: int) -> Result:
    solver = Solver.create("psg", exponent=exponent, t_min=steps, t_max=steps, size=size, **_STEPS)
    return setting.run(base_model().replace(solver=solver), _samples(setting))


PLOTS = {"weight-paths.png": weight_paths, "avar-map.png": colour_map}
