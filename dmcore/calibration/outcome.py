"""What a fit returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dmcore.base.errors import InputError, brief
from dmcore.base.files import PathLike, writing
from dmcore.calibration.account import account, comments, merged
from dmcore.calibration.comparison import Comparison
from dmcore.calibration.dependence import DependenceFit
from dmcore.calibration.margins import RiskFit, position
from dmcore.calibration.profile import TailProfile
from dmcore.data import Losses
from dmcore.model.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """A fitted `model` with the data and the details of its fit. Printing it gives the account.

    Args:
        model: The fitted model, ready to run. It carries the warnings of the fit.
        losses: The data as they were read.
        risks: Each risk's marginal, how it was found, and the tests of its tails.
        dependence: The centre and the candidates, and how each was found.
        comparison: The model's risk beside the historical one, or None if that was skipped.
    """

    model: Model
    losses: Losses
    risks: list[RiskFit]
    dependence: DependenceFit
    comparison: Comparison | None

    @property
    def warnings(self) -> list[str]:
        """What deserves a look before the model is used."""
        return [*merged(self.losses.warnings), *self._fit_warnings()]

    def _fit_warnings(self) -> list[str]:
        return [
            *(warning for risk in self.risks for warning in risk.warnings),
            *self.dependence.warnings,
            *(self.comparison.warnings if self.comparison else ()),
        ]

    def profiles(self, risk: str | int, confidence: float = 0.95) -> list[TailProfile]:
        """Profile likelihood intervals for each generalised Pareto tail of one risk, the lower first.

        Args:
            risk: The risk's name, or its number from 1.
            confidence: The confidence level of the intervals.
        """
        if not 0 < confidence < 1:
            raise InputError(f"is {brief(confidence)}, but it must lie between 0 and 1.", "confidence")
        k = position(risk, self.losses.names)
        return self.risks[k].profiles(self.losses.values[:, k], confidence)

    def account(self) -> str:
        """What was read, dropped and fitted. Of the warnings it has those on the data, at its top."""
        return account(self)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model as TOML with comments on the fit, or as JSON if the name ends in .json.

        Args:
            path: The file to write.
            overwrite: Whether an existing file may be replaced.
        """
        from dmcore.model.text import model_text

        with writing(path, overwrite=overwrite) as file:
            as_json = str(path).lower().endswith(".json")
            file.write(
                model_text(self.model, as_json=as_json, comments=comments(self), folder=Path(path).parent)
            )

    def plot(self, risk: str | int) -> "Figure":
        """The mean excess and QQ plots of one risk, given by its name or its number from 1.

        Args:
            risk: The risk's name, or its number from 1.
        """
        from dmcore.calibration.plots import diagnostics

        k = position(risk, self.losses.names)
        return diagnostics(self.risks[k], self.losses.values[:, k])

    def __repr__(self) -> str:
        from dmcore.base.text import printable

        notes = "".join(f"\nnote: {printable(warning)}" for warning in self._fit_warnings())
        return self.account() + ("\n" + notes if notes else "")
