"""All benchmarks, side by side: python tests/benchmarks [PART ...]

The peers are in the extra `bench`. Each part prints a Markdown table, as docs/performance.md shows it.
The part `differential` also runs alone with options: python tests/benchmarks differential --help
"""

import os
import sys
from importlib import import_module
from pathlib import Path

PARTS = ("speed", "threads", "intervals", "size", "commands", "differential")

if __name__ == "__main__":
    # Every contender gets one thread, unless a part asks for more.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENTURNS_NUM_THREADS="1")
    sys.path.append(str(Path(__file__).parents[1]))
    wanted = sys.argv[1:] or PARTS
    if wanted[0] == "differential":
        sys.exit(import_module("differential.study").main(wanted[1:]))
    if not set(wanted) <= set(PARTS):
        sys.exit(f"Choose parts from: {', '.join(PARTS)}.")
    for part in wanted:
        print(f"\n## {part}\n", flush=True)
        import_module("differential.study" if part == "differential" else part).main()
