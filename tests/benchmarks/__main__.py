"""The benchmarks, each of which prints Markdown tables. The peers are in the extra `bench`.

python tests/benchmarks                      all usual parts, in under half an hour
python tests/benchmarks PART ...             some of them
python tests/benchmarks STUDY [ARGUMENT ...] one long study at full size, or a part with options
"""

import os
import runpy
import sys
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent
# Each usual part, with the arguments of its `main`.
PARTS = {
    "side_by_side": (),
    "speed": (),
    "commands": (),
    "threads": (),
    "size": (),
    "intervals": (),
    "differential": (["0-127"],),
    "assessment_speed": (),
    "reinsurance": (),
    "scipy_laws": (),
}
STUDIES = ["differential", *(path.stem for path in HERE.glob("[!_]*.py") if "__main__" in path.read_text())]


def module_of(name):
    return import_module("differential.study" if name == "differential" else name)


def main(words):
    if words and words[0] == "differential" and not set(words[1:]) & set(PARTS):
        return module_of(words[0]).main(words[1:])
    if set(words) <= set(PARTS):
        failed = []
        for part in words or PARTS:
            print(f"\n## {part}\n", flush=True)
            if module_of(part).main(*PARTS[part]):
                failed.append(part)
        return f"These parts missed a target: {', '.join(failed)}." if failed else 0
    if words[0] not in STUDIES:
        return f"{__doc__}\nThe parts are {', '.join(PARTS)}.\nThe studies are {', '.join(sorted(STUDIES))}."
    sys.argv = words
    runpy.run_module(words[0], run_name="__main__")
    return 0


if __name__ == "__main__":
    # Every contender gets one thread, unless a part asks for more.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENTURNS_NUM_THREADS="1")
    sys.path.append(str(HERE.parent))
    sys.exit(main(sys.argv[1:]))
