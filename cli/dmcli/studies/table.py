"""The paper's figures beside ours, as text or JSON."""

from dataclasses import dataclass
from textwrap import wrap
from typing import Any, Protocol

from dmcore.base.digits import plus_minus
from dmcore.base.text import columns

SAMPLING = "The paper's figure carries the sampling error of plain Monte Carlo."

_ERRORS = 2  # a figure further from ours than this many of our standard errors differs


class Measured(Protocol):
    """A result, or any other number with its error."""

    @property
    def value(self) -> float: ...

    @property
    def stderr(self) -> float: ...


@dataclass(frozen=True)
class Row:
    """One figure as the paper prints it, ours, and why they would differ."""

    quantity: str
    paper: str
    ours: Measured | str
    reason: str

    @property
    def differs(self) -> bool:
        """Whether the two disagree by more than our error and the paper's rounding."""
        if isinstance(self.ours, str):
            return self.ours != self.paper
        ends = self.paper.split(" to ")
        nearest = min(max(self.ours.value, float(ends[0])), float(ends[-1]))
        rounding = 0.5 * 10.0 ** -len(ends[0].partition(".")[2])
        return abs(self.ours.value - nearest) > _ERRORS * self.ours.stderr + rounding

    def to_dict(self) -> dict[str, Any]:
        """The row as JSON values."""
        ours = self.ours
        found = {"value": ours} if isinstance(ours, str) else {"value": ours.value, "stderr": ours.stderr}
        reason = self.reason if self.differs else None
        return {"quantity": self.quantity, "paper": self.paper, **found, "reason": reason}


@dataclass(frozen=True)
class Comparison:
    """The outcome of a study. `notes` are warnings about its data."""

    title: str
    rows: list[Row]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The table as JSON values."""
        return {"title": self.title, "rows": [row.to_dict() for row in self.rows], "notes": list(self.notes)}

    def __str__(self) -> str:
        reasons = list(dict.fromkeys(row.reason for row in self.rows if row.differs))
        cells = [["", "paper", "dmrisk", ""]]
        for row in self.rows:
            ours = row.ours if isinstance(row.ours, str) else plus_minus(row.ours.value, row.ours.stderr)
            mark = f"[{reasons.index(row.reason) + 1}]" if row.differs else ""
            cells.append([row.quantity, row.paper, ours, mark])
        footnotes = [
            line
            for number, reason in enumerate(reasons, start=1)
            for line in wrap(reason, 100, initial_indent=f"  [{number}] ", subsequent_indent=" " * 6)
        ]
        return "\n".join([self.title, *columns(cells), *([""] if footnotes else []), *footnotes])
