"""The full procedure of Kim and Weber, section 3.3."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from dmcore import Array, Cells, Model, Problem, Solution
from dmplugins.solvers.psg import Psg
from dmplugins.solvers.saa_grid import SaaGrid

# The weights of a region that hardly matters differ by noise alone, and are never exactly equal.
_TIE = 0.01


class SaSaa(SaaGrid, Psg):
    """The full procedure of Kim and Weber: psg, the selection of a few candidates, and saa_grid over those.

    If the selection misses the worst candidate, what that costs is in the error.
    """

    select: int = Field(
        3, ge=1, description="K*, the number of candidates to keep, or all if they are fewer."
    )

    def check(self, model: Model) -> None:
        self.gradient.check(model)
        self.check_size(model, min(self.select, len(model.dependence.candidates)))

    def solve(self, problem: Problem) -> Solution:
        ascent, names = self.ascend(problem), list(problem.model.dependence.candidates)
        chosen = selection(ascent.weights, ascent.gradient, self.select)
        details = {**ascent.details, "selected": [names[j] for j in chosen]}

        def search(cells: Cells) -> Solution:
            found = self.search(cells, problem.measure, chosen)
            return replace(found, trace=ascent.trace + found.trace, details=details | found.details)

        return problem.refine(search)


def selection(weights: Array, gradient: Array, count: int) -> list[int]:
    """The candidates to keep, by the rule of section 3.2.3.

    Take the largest weight, strike out its candidate and its region, and repeat; once every region is
    struck out, all return. A tie goes to the candidate whose gradient, summed over the regions, is larger.
    """
    chosen: list[int] = []
    struck, pull = np.zeros(len(weights), dtype=bool), gradient.sum(axis=0)
    for _ in range(min(count, weights.shape[1])):
        left = np.where(struck[:, None], -np.inf, weights)
        left[:, chosen] = -np.inf
        tied = left.max(axis=0) >= left.max() - _TIE
        chosen.append(int(np.where(tied, pull, -np.inf).argmax()))
        struck[left[:, chosen[-1]].argmax()] = True
        struck &= not struck.all()
    return chosen
