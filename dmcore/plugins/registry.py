"""Finds components through the pluggy hook of each entry point in the group ``dmcore``."""

import inspect
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from functools import cache
from importlib.metadata import EntryPoint
from threading import RLock
from traceback import walk_stack
from typing import TYPE_CHECKING, Any

import pluggy

from dmcore.base.errors import InputError, PluginError, brief, suggest
from dmcore.plugins.distributions import Fault, Origin, installed, origin_of

if TYPE_CHECKING:
    from dmcore.plugins.component import Component

PLUGIN_API = 1
GROUP = "dmcore"
HOST = "dmrisk"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)

_HOOKS = ("dmcore_components", "dmcore_parameters")
_LOCAL, _BUNDLED = "local_", f"{HOST}_"
_defined: dict[tuple[str, str], type["Component"]] = {}
_interfaces: list[type["Component"]] = []


class _Hooks:
    @_hookspec
    def dmcore_components(self) -> Iterable[type["Component"]]:
        """The component classes that this plugin provides."""
        return ()

    @_hookspec(firstresult=True)
    def dmcore_parameters(
        self, family: type["Component"], dim: int, draw: Callable[[Any], Any]
    ) -> Mapping[str, Any] | None:
        """Parameters for the conformance kit to try, or None for a family of another plugin.

        `draw` takes a Hypothesis strategy or a component class. Fields that are left out follow their
        declarations. Only the kit calls this hook, so import Hypothesis inside it.
        """


class Registry:
    """The installed components by kind and name, and the plugins that failed to load."""

    def __init__(self, points: Iterable[EntryPoint] = (), broken: Iterable[Fault] = ()) -> None:
        self.broken = list(broken)
        self._reserved: dict[str, str] = {}
        # The bundled plugins come first, so that others can build on them while they load.
        self._waiting = sorted(points, key=lambda point: origin_of(point).distribution != HOST)
        self._packages = {GROUP, *(_package(point.value) for point in self._waiting)}
        self._origins: dict[type[Component], Origin] = {}
        self._loading, self._lock = False, RLock()
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(_Hooks)
        self.hook = self._manager.hook

    def discover(self) -> None:
        """Load the entry points. pluggy's own loader would stop at a broken one and skip namesakes."""
        with self._lock:
            if self._loading or not self._waiting:
                return
            self._loading = True
            try:
                for point in [point for point in self._waiting if not _half_imported(point)]:
                    self._load(point)
                    self._waiting.remove(point)
            finally:
                self._loading = False

    def _load(self, point: EntryPoint) -> None:
        origin = origin_of(point)
        try:
            # What a plugin prints must not end up in the output of --json.
            with redirect_stdout(sys.stderr):
                self.add(point.load(), origin, f"{origin.distribution}:{point.name}")
            if origin.distribution == HOST:
                self._reserved |= getattr(sys.modules[_package(point.value)], "RESERVED_NAMES", {})
        except (Exception, SystemExit) as error:
            self.broken.append((origin, point.value, _reason(error)))

    def add(self, plugin: object, origin: Origin, label: str) -> None:
        """Register one plugin object and take all of its components, or raise and take none."""
        _check_api(getattr(plugin, "DMCORE_API", 1))
        others = self._manager.get_plugins()
        if plugin in others:
            return
        try:
            self._manager.register(plugin, label)
            _check_hooks([caller.name for caller in self._manager.get_hookcallers(plugin) or ()])
            hook = self._manager.subset_hook_caller("dmcore_components", others)
            families = _checked_families(hook()) if hook.get_hookimpls() else []
        except BaseException:
            if self._manager.is_registered(plugin):
                self._manager.unregister(plugin)
            raise
        for family in families:
            self._origins.setdefault(family, origin)

    def vet(self) -> None:
        """List as broken the classes whose fields have no schema. A run spares itself this work."""
        for family in list(self._origins):
            try:
                family.model_json_schema()
            except Exception as error:
                where = f"{family.__module__}:{family.__name__}"
                self.broken.append((self._origins.pop(family), where, _reason(error).partition("\n")[0]))

    def families(self, kind: str) -> list[type["Component"]]:
        """All installed classes of one kind, by name."""
        return sorted((family for family in self._origins if family.kind == kind), key=lambda f: f.name)

    def names(self, kind: str) -> list[str]:
        """The names in use for one kind."""
        return sorted({self._installed_name(family) for family in self.families(kind)})

    def clashes(self, kind: str) -> dict[str, str]:
        """For each name that several classes claim, a sentence that names their distributions."""
        claims = defaultdict(list)
        for family in self.families(kind):
            claims[self._installed_name(family)].append(str(self.origin(family)))
        return {
            name: f"The {kind} '{name}' is claimed by {' and '.join(rivals)}. Uninstall one of them."
            for name, rivals in claims.items()
            if len(rivals) > 1
        }

    def origin(self, family: type["Component"]) -> Origin:
        """Where a class came from; its module, if no plugin provides it."""
        return self._origins.get(family) or Origin(family.__module__, "")

    def bundled(self, family: type["Component"]) -> bool:
        """Whether a class is dmrisk's own."""
        return self.origin(family).distribution == HOST or _package(family.__module__) == GROUP

    def find(self, kind: str, name: str, keywords: Iterable[str] = ()) -> type["Component"]:
        """The one class with this name. Letter case, hyphens and spaces do not count.

        Where no plugin has the name, the latest class of that name that this process defined will do. That
        also comes before a bundled class that yields its name, if it has the `keywords` as fields.
        """
        key, families = canonical(name), self.families(kind)
        found = [family for family in families if family.name == key == self._installed_name(family)]
        if len(found) > 1:
            raise InputError(self.clashes(kind)[key])
        defined = (_defined.get((kind, each)) for each in (key, key.removeprefix(_LOCAL)))
        local = [family for family in defined if family is not None and self._is_local(family)]
        if found and local and self._yields(found[0]) and local[0].model_fields.keys() >= set(keywords):
            return local[0]
        found += local + [
            family for family in families if _BUNDLED + family.name == key and self.bundled(family)
        ]
        if not found:
            hint = "".join(f" The plugin {origin} is broken: {why}" for origin, _, why in self.broken)
            meant = next((family.name for family in self.families(kind) if key in family.also_called), name)
            raise InputError(f"There is no {kind} {brief(name)}. {suggest(meant, self.names(kind))}{hint}")
        return found[0]

    def address(self, family: type["Component"]) -> str:
        """The name under which `find` gives this class back, and never an installed namesake."""
        if self._is_local(family):
            return _LOCAL + family.name if family.name in self.names(family.kind) else family.name
        namesake = _defined.get((family.kind, family.name))
        if namesake is not None and self._is_local(namesake) and self._yields(family):
            return _BUNDLED + family.name
        return self._installed_name(family)

    def _installed_name(self, family: type["Component"]) -> str:
        """A class's own name, unless it is bundled and a plugin had that name before."""
        rivals = (
            f for f in self._origins if f.name == family.name and f.kind == family.kind and f is not family
        )
        return _BUNDLED + family.name if self._yields(family) and any(rivals) else family.name

    def _yields(self, family: type["Component"]) -> bool:
        return self.bundled(family) and family.name not in self._reserved.get(family.kind, "").split()

    def _is_local(self, family: type["Component"]) -> bool:
        """A plugin's package offers only what its hook returns."""
        return family not in self._origins and _package(family.__module__) not in self._packages


def accept_kinds(interfaces: Iterable[type["Component"]]) -> None:
    """Declare the interfaces that a plugin's classes may implement."""
    _interfaces.extend(interfaces)


def remember(family: type["Component"]) -> None:
    """Note a class as it is defined, so that one from a notebook or script can be found by name."""
    # Plugins load late, and must not displace a namesake that the user has defined by then.
    if not inspect.isabstract(family) and _package(family.__module__) not in _registry()._packages:
        _defined[family.kind, canonical(family.name)] = family


def canonical(name: str) -> str:
    """A name in lower case, with underscores for hyphens and spaces."""
    return re.sub(r"[\s\-]+", "_", name.strip().lower())


def _package(module: str) -> str:
    return re.split(r"[.:]", module)[0].strip()


def _half_imported(point: EntryPoint) -> bool:
    """Whether the plugin's own import led here, in which case its hook is not defined yet."""
    module = point.value.partition(":")[0].strip()
    return module in sys.modules and any(
        frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__") == module
        for frame, _ in walk_stack(inspect.currentframe())
    )


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"


def _check_api(wanted: object) -> None:
    if type(wanted) is not int or wanted != PLUGIN_API:
        newer = type(wanted) is int and wanted > PLUGIN_API
        raise PluginError(
            f"It is written for plugin API {brief(wanted)}, but this dmrisk has API {PLUGIN_API}. "
            f"Upgrade {'dmrisk' if newer else 'the plugin'}."
        )


def _check_hooks(names: list[str]) -> None:
    if not names:
        raise PluginError("It has no hook. Define dmcore_components, and mark it with @dmcore.hookimpl.")
    if unknown := set(names).difference(_HOOKS):
        name = min(unknown)
        raise PluginError(f"There is no hook {name!r}. {suggest(name, _HOOKS)}")


def _checked_families(answers: list[Any]) -> list[type["Component"]]:
    if not answers or not all(isinstance(answer, Iterable) for answer in answers):
        found = brief(answers[0]) if answers else "None"
        raise PluginError(f"dmcore_components returned {found}. Return a list of classes.")
    families = [family for answer in answers for family in answer]
    interfaces = tuple(_interfaces)
    for family in families:
        if not (isinstance(family, type) and issubclass(family, interfaces)) or family in interfaces:
            bases = ", ".join(interface.__name__ for interface in interfaces)
            raise PluginError(f"dmcore_components lists {brief(family)}. List subclasses of {bases}.")
        if inspect.isabstract(family):
            missing = ", ".join(sorted(family.__abstractmethods__))
            raise PluginError(f"The class {family.__name__} is abstract. Give it {missing}.")
        if not re.fullmatch(r"[a-z][a-z0-9_]*", family.name):
            raise PluginError(
                f"The class {family.__name__} has the name {brief(family.name)}. "
                "Start with a letter, and use only a to z, digits and underscores."
            )
    return families


@cache
def _registry() -> Registry:
    return Registry(*installed(GROUP))


def registry() -> Registry:
    """The registry of this process, filled on first use."""
    found = _registry()
    found.discover()
    return found
