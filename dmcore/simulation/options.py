"""How a run is carried out."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from dmcore.base import limits
from dmcore.base.errors import InputError
from dmcore.base.record import Record

DEFAULT_RTOL = 1e-3
DEFAULT_SEED = 2021


@dataclass(frozen=True)
class Progress:
    """Where a run stands: the rows drawn and planned in this stage, and the relative error so far."""

    stage: str
    done: int
    planned: int
    error: float | None


Watcher = Callable[[Progress], None]


class Options(Record):
    """Accuracy, budget and randomness of a run."""

    rtol: float | None = Field(None, ge=1e-12, lt=1, description="Wanted standard error over the value.")
    samples: int | None = Field(
        None, ge=limits.MIN_SAMPLES, le=limits.SAMPLES, description="Draws in each cell, in place of rtol."
    )
    max_samples: int | None = Field(
        None, ge=limits.MIN_SAMPLES, le=limits.SAMPLES, description="The most draws in a cell."
    )
    seed: int = Field(DEFAULT_SEED, ge=0, lt=2**63, description="The same seed gives the same numbers.")
    workers: int | None = Field(None, ge=1, le=limits.WORKERS, description="Threads; one a core by default.")

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        for other in ("rtol", "max_samples"):
            if self.samples is not None and getattr(self, other) is not None:
                raise InputError(
                    f"fixes the sample size, so it cannot be given with {other}. Keep one.", "samples"
                )
        return self

    @classmethod
    def title(cls) -> str:
        return "a run"

    @property
    def tolerance(self) -> float:
        """`rtol` or its default."""
        return self.rtol or DEFAULT_RTOL

    @property
    def threads(self) -> int:
        """`workers` or its default."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.workers or min(cores or 1, 8)
