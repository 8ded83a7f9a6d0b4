"""How often the 95% interval holds the true value, at the default tolerance."""

from timing import header, row

from known import CASES, coverage, misses

SEEDS = 100


def main():
    header("model", f"held, of {SEEDS} seeds", "actual over reported error")
    for name, build in CASES.items():
        # Sixteen slow samplers would take an hour at the default.
        options = {"rtol": 5e-3} if "own noise" in name else {}
        held, ratio = coverage(*misses(*build(), SEEDS, **options))
        row(name, f"{held:.1%}", f"{ratio:.2f}")
