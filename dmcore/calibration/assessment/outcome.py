"""What an assessment returns."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from dmcore.base.files import PathLike
from dmcore.base.text import printable
from dmcore.calibration.assessment import account
from dmcore.calibration.outcome import Calibration
from dmcore.interfaces import Copula
from dmcore.model.model import Model

RUNGS = ("historical", "estimate", "upper_dependence", "upper", "unseen", "independent", "comonotone")


@dataclass(frozen=True)
class Family:
    """What the data leave of one copula family.

    `strength` runs from 0, the family's weakest member, to 1, comonotone. `value` is the measure at the
    strongest member that passes. A family is `rejected` if no member passes, and `reason` says whether all
    are "too strong" or "too weak". The `best` one gives the estimate.
    """

    name: str
    rejected: bool
    reason: str | None
    best: bool
    strength: float | None
    value: float | None


@dataclass(frozen=True, repr=False, eq=False)
class Assessment:
    """The measure of the aggregate loss, from history up to what the data cannot rule out.

    Printing it gives the ladder of these values.

    Args:
        historical: The measure of the rows themselves.
        estimate: The best estimate: the fitted marginals under the copula that fits best.
        upper_dependence: The worst case over the copulas that pass the test, with the marginals as fitted.
        upper: The upper confidence bound, which adds the marginals' estimation error.
        unseen: The best estimate with a crisis regime, in which all risks are at their worst together;
            or the estimate itself, if such a regime lowers the measure.
        independent: The measure if the risks were independent.
        comonotone: The measure if all positions lost together; None if that is infinite.
        doubt: What the "dependence" and the "marginals" would each add to the estimate on their own.
        stderr: The simulation error of each of these values that comes from a run.
        unseen_probability: That of the regime: the greatest that the test lets pass.
        families: For each copula family its `name`, whether it is `rejected` and the `reason`, whether it
            is the `best`, and the `strength` and `value` of its strongest member that passes.
        model: An ordinary model whose worst case is `upper_dependence`.
        copulas: The copula behind each simulated value, by the value's name.
        calibration: The data as they were read, and the fit of each marginal.
        confidence: That of the test and of the bound.
        tail_rows: How many of the largest totals the test looks at.
        block: How many adjacent rows were resampled together; 1 for independent rows.
        histories: How many histories were simulated for each test.
        resamples: How many resamples of the rows the marginals were fitted to.
        seed: It fixes every number.
        warnings: What deserves a look before the figures are used.
    """

    historical: float
    estimate: float
    upper_dependence: float
    upper: float
    unseen: float
    independent: float
    comonotone: float | None
    doubt: dict[str, float]
    stderr: dict[str, float]
    unseen_probability: float
    families: list[Family]
    model: Model
    copulas: dict[str, Copula]
    calibration: Calibration
    confidence: float
    tail_rows: int
    block: int
    histories: int
    resamples: int
    seed: int
    warnings: list[str]

    @property
    def rows(self) -> int:
        """The number of rows of data."""
        return len(self.calibration.losses.values)

    def account(self) -> str:
        """The ladder, the families and the assumptions, without the warnings."""
        return account.account(self)

    def to_dict(self) -> dict[str, Any]:
        """The figures and findings as plain values."""
        settings = ("unseen_probability", "doubt", "stderr", "confidence", "rows", "tail_rows", "block")
        return {
            "measure": self.model.measure.label,
            **{key: getattr(self, key) for key in (*RUNGS, *settings, "histories", "resamples", "seed")},
            "families": [asdict(family) for family in self.families],
            "assumptions": account.assumptions(self),
            "notes": self.warnings,
            "versions": self.model.versions(),
        }

    def to_json(self) -> str:
        """`to_dict` as JSON."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `model` as TOML, or as JSON if the name ends in .json.

        Args:
            path: The file to write.
            overwrite: Whether an existing file may be replaced.
        """
        self.model.save(path, overwrite=overwrite)

    def __repr__(self) -> str:
        notes = "".join(f"\nnote: {printable(warning)}" for warning in self.warnings)
        return self.account() + ("\n" + notes if notes else "")
