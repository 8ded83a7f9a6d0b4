"""The distributions that the numbers of some components depend on."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from dmcore.plugins.component import Component
from dmcore.plugins.registry import HOST, registry

_ALWAYS = (HOST, "numpy", "scipy")


def versions_of(components: Iterable[Component]) -> dict[str, str]:
    """The version of dmrisk, NumPy, SciPy, each component's plugin, and the `libraries` that it names."""
    families = {type(component) for component in components}
    origins = {registry().origin(f) for f in families if not f.__module__.startswith("dmcore.")}
    plugins = {origin.distribution: origin.version for origin in sorted(origins, key=str)}
    libraries = sorted({name for family in families for name in _libraries(family)})
    return {name: found for name in (*_ALWAYS, *libraries) if (found := _installed(name))} | plugins


def _libraries(family: type[Component]) -> Iterable[str]:
    names = () if "libraries" in family.model_fields else getattr(family, "libraries", ())
    listed = names if isinstance(names, tuple | list | set | frozenset) else [names]
    return [name for name in listed if isinstance(name, str) and name]


@cache
def _installed(name: str) -> str:
    """Nothing for a library that is missing, as a plugin may have a way to do without it."""
    try:
        return version(name)
    except PackageNotFoundError:
        return ""
