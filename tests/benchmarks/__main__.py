"""All benchmarks, side by side: python tests/benchmarks [PART ...]

The peers are in the extra `bench`. Each part prints a Markdown table, as docs/performance.md shows it.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

PARTS = ("speed", "threads", "intervals", "size", "commands")

if __name__ == "__main__":
    wanted = sys.argv[1:] or PARTS
    if not set(wanted) <= set(PARTS):
        sys.exit(f"Choose parts from: {', '.join(PARTS)}.")
    # Every contender gets one thread, unless a part asks for more.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENTURNS_NUM_THREADS="1")
    sys.path.append(str(Path(__file__).parents[1]))
    for part in wanted:
        print(f"\n## {part}\n", flush=True)
        import_module(part).main()
