"""The VaR that `assess` finds on the first half of some prices, against the losses of each half.

    python tests/benchmarks/assessment_backtest.py PRICES.csv...

The series are held long and short in turn.
"""

import sys

from scipy.stats import binomtest
from timing import header, row

import dmcore
from dmcore.data import Losses, read_prices


def main(*files):
    prices = read_prices(list(files))
    weights = [(-1) ** k for k in range(len(prices.names))]
    first, second = prices.values[: len(prices.values) // 2], prices.values[len(prices.values) // 2 :]
    print(dict(zip(prices.names, weights, strict=True)), len(first), len(second))
    header("level", "estimate", "due", "first half (p)", "second half (p)", "bound", "second half")
    for level in (0.95, 0.975, 0.99):
        found = dmcore.assess(
            Losses(prices.names, first), aggregation=f"sum({weights})", measure=f"var({level})"
        )
        tests = [
            binomtest(int((x @ weights > found.estimate).sum()), len(x), 1 - level) for x in (first, second)
        ]
        row(
            level,
            f"{found.estimate:.4f}",
            f"{len(first) * (1 - level):.0f}",
            *(f"{test.k} ({test.pvalue:.2g})" for test in tests),
            f"{found.upper:.4f}",
            (second @ weights > found.upper).sum(),
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
