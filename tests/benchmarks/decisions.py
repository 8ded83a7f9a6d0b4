"""The choice of weights against the scenario LP in HiGHS, and its memory for 200 assets.

python tests/benchmarks/decisions.py [speed] [memory] [--samples N]
"""

import argparse
import resource
import sys
import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import dmcore
from dmcore.simulation.executor import numerical_work
from dmcore.simulation.options import Options
from dmcore.workflows.decisions.allowed import allowed_weights
from dmcore.workflows.decisions.portfolio import Portfolio
from dmcore.workflows.decisions.valuation import Valuation

SECTORS = 4


def market(assets):
    """Normal losses in four sectors. Each candidate ties one sector together, so all four compete."""
    rng = np.random.default_rng(1)
    spreads = rng.uniform(0.1, 0.3, assets)
    candidates = {}
    for sector in range(SECTORS):
        loadings = np.where(np.arange(assets) % SECTORS == sector, 0.9, rng.uniform(0.2, 0.5, assets))
        correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        candidates[f"sector {sector + 1}"] = {"type": "gaussian", "correlation": correlation.tolist()}
    risks = [f"normal({-0.3 * spread}, {spread})" for spread in spreads]
    return dmcore.Model(risks=risks, distortion="none", candidates=candidates, measure="avar(0.95)")


def scenario_lp(sample, lowest=0):
    """The least worst case of Rockafellar and Uryasev's program, which has a row for every scenario."""
    rows, dim = sample.risks.shape
    regions = sample.regions.max() + 1
    factors = sample.shares[sample.cells] * sample.measure.tail_slope * sample.masses
    in_cells = sparse.coo_array((factors, (sample.cells, np.arange(rows))))
    fixed = sample.shares[:, None] * sample.corrections
    matrix = sparse.block_array(
        [
            [sparse.coo_array(sample.risks), -np.ones((rows, 1)), None, -sparse.eye_array(rows)],
            [fixed, None, -np.eye(regions)[sample.regions], in_cells],
        ]
    )
    found = linprog(
        np.repeat([0, 1, 0], [dim, 1 + regions, rows]),
        *(matrix, np.zeros(matrix.shape[0])),
        *(np.repeat([[1, 0]], [dim, 1 + regions + rows], axis=1), [1]),
        bounds=[(lowest, None)] * dim + [(None, None)] * (1 + regions) + [(0, None)] * rows,
    )
    return found.fun


def timed(work):
    started = time.process_time()
    return work(), time.process_time() - started


def speed(samples):
    model = market(30)
    allowed = allowed_weights(model, total=1, short=False, bounds=None, groups=None)
    portfolio = Portfolio(model, allowed, Valuation(Options(workers=1), None))
    with numerical_work():
        best, ours = timed(lambda: portfolio.on_sample(samples))
        _, whole = timed(lambda: dmcore.optimize(model, samples=samples, workers=1))
        print(f"30 assets, 4 candidates, {samples:,} scenarios each; CPU seconds")
        print(f"  drawn, solved and certified  {ours:7.2f}  worst case {best.value:.9f}, gap {best.gap:.1e}")
        print(f"  all of dmcore.optimize       {whole:7.2f}", flush=True)
        value, theirs = timed(lambda: scenario_lp(best.objective.scenarios))
    print(f"  scenario LP in HiGHS         {theirs:7.2f}  worst case {value:.9f}")
    print(
        f"  the LP takes {theirs / ours:.0f} times as long as the solve, {theirs / whole:.0f} times the whole"
    )
    return theirs >= 30 * ours and abs(best.value - value) <= best.gap + 1e-7


def memory(_):
    found, seconds = timed(lambda: dmcore.optimize(market(200)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"200 assets, 4 candidates, {found.samples:,} scenarios each: {seconds:.0f} CPU s, {peak:.0f} MB")
    print(f"  worst case {found.value:.6f}, gap {found.gap:.1e}, sampling gap {found.sampling_gap:.1e}")
    return peak < 1000


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["memory", "speed"])
    parser.add_argument("--samples", type=int, default=16_384)
    arguments = parser.parse_args()
    met = [{"speed": speed, "memory": memory}[part](arguments.samples) for part in arguments.parts]
    sys.exit(not all(met))
