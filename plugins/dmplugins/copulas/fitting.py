"""What the estimators of several families share."""

import warnings

from dmcore import FitWarning


def warn(message: str) -> None:
    """Report a repair or a bound."""
    warnings.warn(FitWarning(message), stacklevel=2)
