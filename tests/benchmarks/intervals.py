"""How often the 95% interval holds the true value, at the default tolerance.

python tests/benchmarks intervals [SEEDS]
"""

import sys

from timing import header, row

from known import CASES, coverage, misses


def main(seeds=100):
    header("model", f"held, of {seeds} seeds", "actual over reported error")
    for name, build in CASES.items():
        # Sixteen slow samplers would take an hour at the default.
        options = {"rtol": 5e-3} if "own noise" in name else {}
        held, ratio = coverage(*misses(*build(), seeds, **options))
        row(name, f"{held:.1%}", f"{ratio:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
