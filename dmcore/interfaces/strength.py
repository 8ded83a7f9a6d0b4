"""How a copula family runs from weak to comonotone, so that `assess` can ask how far the data let it go."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dmcore.base.arrays import Array

if TYPE_CHECKING:
    from dmcore.interfaces.copula import Copula


@dataclass(frozen=True)
class StrengthPath:
    """Copulas along one number, the strength: the weakest at 0, and comonotone or all but so at 1.

    Args:
        label: A name for the path, in letters, digits and underscores. It names the candidate in a model.
        member: Builds the copula of a strength in [0, 1]. It is called often, so it should not fit anything.
        fitted: A strength near the data's own, from which a search may start.
    """

    label: str
    member: Callable[[float], "Copula"]
    fitted: float = 0.5

    def sampler(self, size: int, dim: int, rng: np.random.Generator) -> Callable[[float], Array]:
        """A function from a strength to `size` rows of that member, all from the same random numbers.

        Only the order within each column counts. So a subclass may return any scores that rise with the
        member's coordinates, and may work out beforehand what does not depend on the strength. It must do
        so if the members' own samples jump as the strength moves.

        Args:
            size: The number of rows.
            dim: The number of risks.
            rng: The source of all randomness. The function that is returned no longer draws from it.
        """
        seed = rng.integers(2**63)
        return lambda strength: self.member(strength).sample(size, dim, np.random.default_rng(seed))
