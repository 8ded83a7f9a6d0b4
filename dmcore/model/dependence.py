"""The dependence of a model: its centre, regions and candidates."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from dmcore.base import limits
from dmcore.base.errors import InputError
from dmcore.base.record import Record
from dmcore.base.spec import split_label
from dmcore.interfaces import Copula, Distortion


class Dependence(Record):
    """A centre copula, and candidates for the regions of a distortion; or one fixed copula."""

    distortion: Distortion | None = Field(None, description="The regions in which dependence is uncertain.")
    center: Copula | None = Field(None, description="The copula of normal times.")
    candidates: dict[str, Copula] = Field(
        default_factory=dict, max_length=limits.CANDIDATES, description="The tail copulas by name."
    )
    follow_losses: bool = Field(
        False, description="Turn the regions and candidates round for each short position."
    )

    @field_validator("candidates", mode="before")
    @classmethod
    def _named(cls, candidates: Any) -> Any:
        """Candidates in a list are named by their label, or else by their family."""
        if isinstance(candidates, list | tuple | Mapping) and len(candidates) > limits.CANDIDATES:
            raise InputError(
                f"There are {len(candidates):,}, but the limit is {limits.CANDIDATES}. Use fewer."
            )
        if not isinstance(candidates, list | tuple):
            return candidates
        named: dict[str, Copula] = {}
        for position, item in enumerate(candidates):
            label, item = split_label(item) if isinstance(item, str) else (None, item)
            try:
                copula = Copula.create(item)
            except InputError as error:
                raise error.inside(position) from None
            if label in named:
                raise InputError(f"The name {label!r} is used twice. Give each candidate its own.")
            options = (copula.name, *(f"{copula.name}_{n}" for n in range(2, len(named) + 2)))
            named[label or next(name for name in options if name not in named)] = copula
        return named

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.distortion is None and self.candidates:
            way_out = "Use blocks(tails=[0.05]), say, or none for a plain mixture."
            raise InputError(f"is missing, but candidates need regions. {way_out}", "distortion")
        if self.distortion is not None and not self.candidates:
            raise InputError("is empty. Add a copula, or remove the distortion.", "candidates")
        if self.center is None and self.probabilities[0] > 0:
            raise InputError("is missing. Give the copula of normal times, such as gaussian(0.5).", "center")
        regions = len(self.probabilities) - 1
        if regions > limits.REGIONS or regions * len(self.candidates) > limits.CELLS:
            raise InputError(
                f"There are {regions} regions and {len(self.candidates)} candidates, but the limits are "
                f"{limits.REGIONS} regions and {limits.CELLS:,} for their product. Use fewer."
            )
        return self

    @property
    def probabilities(self) -> tuple[float, ...]:
        """The probabilities of the centre and of each region."""
        return self.distortion.probabilities() if self.distortion else (1.0,)

    @property
    def regions(self) -> tuple[str, ...]:
        """The names of the regions, without the centre."""
        return self.distortion.names() if self.distortion else ()

    def to_dict(self) -> dict[str, Any]:
        """The fields as a file holds them, without those that are not set."""
        return {key: value for key, value in super().to_dict().items() if value is not False}
