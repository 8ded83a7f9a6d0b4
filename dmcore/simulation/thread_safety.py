"""Refuses a third party's component that would give wrong numbers on several threads."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import PluginError
from dmcore.base.spelling import option
from dmcore.interfaces import Aggregation, Copula, Distortion, ImportanceSampler, Marginal, RiskMeasure
from dmcore.model.model import Model
from dmcore.plugins.component import Component
from dmcore.plugins.registry import GROUP, registry
from dmcore.simulation.interleaving import Call, overwrites, race

_ROWS = 48
# What the tasks of any run call, and what an importance sampler may call in them too.
_IN_TASKS = frozenset(
    {"from_uniforms", "sample", "quantile", "inverse", "total", "terms", "draw", "penalty", "value"}
)
_FOR_SAMPLERS = frozenset({"cdf", "sf", "isf", "pdf", "logpdf", "distort"})


def check_threads(model: Model, *, threaded: bool) -> None:
    """A `PluginError` if calls of a third party's component disturb each other. It takes milliseconds."""
    foreign = {type(each): each for each in model.components() if not registry().bundled(type(each))}
    methods = _IN_TASKS | (_FOR_SAMPLERS if model.sampler else frozenset())
    for component in foreign.values():
        for method, call in calls(component, model.dim, model):
            if method == "sample" and component.offers("from_uniforms"):
                continue
            # Even one thread keeps a sample while it draws the next.
            if method in ("sample", "draw") and _quietly(overwrites, call):
                raise component.fault(f"returns an array from `{method}` that its next call overwrites")
            if threaded and method in methods and (fault := _quietly(interference, component, call)):
                found = component.fault(f"is not safe on threads: `{method}` {fault}")
                raise PluginError(f"{found} Until then, run on this machine with {option('workers', 1)}.")


def interference(component: Component, call: Call) -> str | None:
    """How two calls of a component's method disturb each other, if they do."""
    if overwrites(call):
        return "returns an array that its next call overwrites"
    fault = race(call, _packages(type(component)))
    return fault and f"{fault} while another thread calls it too"


def calls(component: Component, dim: int, model: Model | None = None) -> Iterator[tuple[str, Call]]:
    """Each method that works on arrays, with two sets of arguments. A sampler needs the `model`."""
    for method, arguments in _arguments(component, dim, model).items():
        # The fallback for `inverse` is how tasks reach `distort`.
        if hasattr(component, method) and (component.offers(method) or method == "inverse"):
            yield method, _call(getattr(component, method), arguments)
    if isinstance(component, Aggregation) and (terms := _quietly(component.terms, dim)):
        yield "terms", _call(terms[-1], lambda k: (_levels(k, _ROWS) ** -3,))


def _call(method: Callable[..., Any], arguments: Callable[[int], tuple[Any, ...]]) -> Call:
    # The arguments are made once, as making them may call the component too.
    made = lru_cache(arguments)
    return lambda which: method(*(_fresh(argument) for argument in made(which)))


def _fresh(argument: Any) -> Any:
    if isinstance(argument, np.random.SeedSequence):
        return np.random.default_rng(argument)
    return argument.copy() if isinstance(argument, np.ndarray) else argument


def _arguments(
    component: Component, dim: int, model: Model | None
) -> dict[str, Callable[[int], tuple[Any, ...]]]:
    seed = np.random.SeedSequence
    if isinstance(component, Copula):
        return {
            "from_uniforms": lambda k: (_levels(k, _ROWS, component.uniforms(dim)), dim),
            "sample": lambda k: (_ROWS, dim, seed(k)),
            # A cdf may take an integral for each point.
            **dict.fromkeys(("cdf", "logpdf"), lambda k: (_levels(k, 2, dim),)),
        }
    if isinstance(component, Marginal):
        return {
            **dict.fromkeys(("quantile", "isf"), lambda k: (_levels(k, _ROWS),)),
            **dict.fromkeys(
                ("cdf", "sf", "pdf", "stop_loss"), lambda k: (component.quantile(_levels(k, 4)).copy(),)
            ),
        }
    if isinstance(component, Distortion):
        regions = np.flatnonzero(component.probabilities())[[-1, 0]].tolist()
        methods = "inverse", "distort", "derivative"
        return dict.fromkeys(methods, lambda k: (_levels(k, _ROWS), regions[k], k * (dim - 1)))
    if isinstance(component, Aggregation):
        return {"total": lambda k: (_levels(k, _ROWS, dim) ** -3,)}
    if isinstance(component, RiskMeasure):
        return {
            "value": lambda k: (_levels(k, _ROWS), np.full(_ROWS, 1 / _ROWS)),
            **dict.fromkeys(("penalty", "slope"), lambda k: (_levels(k, _ROWS) - 0.5,)),
        }
    if isinstance(component, ImportanceSampler) and model is not None:
        dependence = model.dependence
        region = len(dependence.probabilities) - 1
        copulas = list(dependence.candidates.values()) if region else [dependence.center]
        return {"draw": lambda k: (model, region, copulas[-k], _ROWS, seed(k))}
    return {}


def _levels(seed: int, *shape: int) -> Array:
    return np.random.default_rng(seed).uniform(0.01, 0.99, shape)


def _packages(family: type[Component]) -> set[str]:
    """The packages with the family's own code. The core counts only for its own families."""
    bases = (base for base in family.__mro__ if base not in Component.__mro__)
    return {base.__module__.partition(".")[0] for base in bases} - {GROUP} or {GROUP}


def _quietly(test: Callable[..., Any], *arguments: Any) -> Any:
    """A method that fails on one thread is for the run to report. A nested one may take other arguments."""
    with suppress(Exception), np.errstate(all="ignore"):
        return test(*arguments)
    return None
