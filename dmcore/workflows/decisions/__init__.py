"""Decisions: the weights or parameters with the least worst case, and reverse stress tests."""

from dmcore.workflows.decisions.outcome import Decision
from dmcore.workflows.decisions.procedure import optimize

__all__ = ["Decision", "optimize"]
