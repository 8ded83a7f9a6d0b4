"""Finds components through the pluggy hook of each entry point in the group ``dmcore``."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING

import pluggy

from dmcore.errors import InputError, brief, suggest

if TYPE_CHECKING:
    from dmcore.component import Component

GROUP = "dmcore"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


class _Hooks:
    @_hookspec
    def dmcore_components(self) -> Iterable[type["Component"]]:
        """The component classes that this plugin provides."""
        return ()


@dataclass(frozen=True)
class Origin:
    """The distribution that a component came from."""

    distribution: str
    version: str

    def __str__(self) -> str:
        return f"{self.distribution} {self.version}".strip()


class Registry:
    """The installed components by kind and name, and the plugins that failed to load."""

    def __init__(self) -> None:
        self.broken: list[tuple[Origin, str, str]] = []
        self._origins: dict[type[Component], Origin] = {}
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(_Hooks)

    def discover(self) -> None:
        """Load every entry point. pluggy's own loader would stop at a broken one and skip namesakes."""
        for point in entry_points(group=GROUP):
            origin = Origin(point.dist.name, point.dist.version) if point.dist else Origin(point.name, "")
            try:
                self.add(point.load(), origin, f"{origin.distribution}:{point.name}")
            except (Exception, SystemExit) as error:
                self.broken.append((origin, point.value, f"{type(error).__name__}: {error}"))

    def add(self, plugin: object, origin: Origin, label: str) -> None:
        """Register one plugin object and take its components."""
        others = self._manager.get_plugins()
        self._manager.register(plugin, label)
        for provided in self._manager.subset_hook_caller("dmcore_components", others)():
            self._origins.update(dict.fromkeys(provided, origin))

    def families(self, kind: str) -> list[type["Component"]]:
        """All classes of one kind, by name."""
        return sorted((family for family in self._origins if family.kind == kind), key=lambda f: f.name)

    def names(self, kind: str) -> list[str]:
        """The names in use for one kind."""
        return sorted({family.name for family in self.families(kind)})

    def origin(self, family: type["Component"]) -> Origin:
        """Where a class came from; its module, if no plugin provides it."""
        return self._origins.get(family) or Origin(family.__module__, "")

    def find(self, kind: str, name: str) -> type["Component"]:
        """The one class with this name. Letter case, hyphens and spaces do not count."""
        found = [family for family in self.families(kind) if _key(family.name) == _key(name)]
        if len(found) > 1:
            rivals = " and ".join(str(self.origin(family)) for family in found)
            raise InputError(f"The {kind} '{name}' is claimed by {rivals}. Uninstall one of them.")
        if not found:
            hint = "".join(f" The plugin {origin} is broken: {why}" for origin, _, why in self.broken)
            raise InputError(f"There is no {kind} {brief(name)}. {suggest(name, self.names(kind))}{hint}")
        return found[0]


def _key(name: str) -> str:
    return re.sub(r"[\s\-]+", "_", name.strip().lower())


@cache
def registry() -> Registry:
    """The registry of this process, filled on first use."""
    found = Registry()
    found.discover()
    return found
