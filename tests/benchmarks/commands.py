"""Whole commands, start-up included, beside the import of scipy.stats."""

import sys

from timing import header, process, row


def main():
    commands = ["--help", "run example:inverse-gaussian", "run example:cyber"]
    lines = {'python -c "import scipy.stats"': ["-c", "import scipy.stats"]}
    lines |= {f"dmrisk {command}": ["-m", "dmcli", *command.split()] for command in commands}
    rounds = [[process(sys.executable, *line)[:2] for line in lines.values()] for _ in range(5)]
    best = [min(runs) for runs in zip(*rounds, strict=True)]
    header("command", "time", "ratio", "peak memory")
    for name, (seconds, memory) in zip(lines, best, strict=True):
        row(f"`{name}`", f"{seconds:.2f} s", f"{seconds / best[0][0]:.2f}", f"{memory:.0f} MB")
