"""A first look at a third party's component as it enters a model.

The model's own checks would mistake a NaN for an infinite mean, or trip over a wrong shape with no name.
"""

from typing import Any

import numpy as np

from dmcore.plugins.blame import blaming
from dmcore.plugins.component import Component

LEVELS = np.array([0.01, 0.2, 0.5, 0.9, 0.99])


def probed(component: Component, method: str, *arguments: Any, shape: tuple[int, ...] = LEVELS.shape) -> Any:
    """What a method returns; a `PluginError` if it fails, or returns NaN or another shape."""
    with blaming():
        answer = getattr(component, method)(*(np.copy(a) if np.ndim(a) else a for a in arguments))
        if answer is None or np.shape(answer) != shape:
            found = "None" if answer is None else f"shape {np.shape(answer)}"
            raise component.fault(f"returned {found} from `{method}` in place of shape {shape}")
        if np.isnan(answer).any():
            raise component.fault(f"returned NaN from `{method}`")
    return answer
