"""Terms that only a treaty on single claims has."""

from collections.abc import Mapping
from typing import Any

from dmcore import InputError

_TERMS = ("reinstatements", "reinstatement", "deductible", "aggregate_deductible", "share", "premium")


def point_to_reinsured(title: str, fields: Any) -> Any:
    """Refuse such a term with the marginal that has it, where the nearest key would be no help."""
    if given := [term for term in _TERMS if isinstance(fields, Mapping) and term in fields]:
        raise InputError(
            f"is not a key of {title}, which has only a retention and a limit, on a loss as a whole. For a "
            "treaty on each claim use the marginal reinsured, as in "
            "reinsured(compound(...), retention=10, limit=10, reinstatements=1).",
            given[0],
        )
    return fields
