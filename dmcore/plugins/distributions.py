"""The entry points of the installed distributions, of which any may be damaged."""

import re
from dataclasses import dataclass
from importlib.metadata import Distribution, EntryPoint, distributions
from typing import TypeAlias


@dataclass(frozen=True)
class Origin:
    """The distribution that a component came from."""

    distribution: str
    version: str

    def __str__(self) -> str:
        return f"{self.distribution} {self.version}".strip()


# A distribution, the place in it, and what is wrong there.
Fault: TypeAlias = tuple[Origin, str, str]


def installed(group: str) -> tuple[list[EntryPoint], list[Fault]]:
    """The entry points in a group, and the faults, at the first of which `entry_points` would stop."""
    points, faults, seen = [], [], set()
    for distribution in distributions():
        try:
            found = list(distribution.entry_points.select(group=group))
        except (TypeError, ValueError, OSError, AssertionError):
            origin = _declared(distribution) or Origin("a package with no name", "")
            faults.append((origin, "entry_points.txt", "Its entry_points.txt is malformed. Reinstall it."))
            continue
        if not found:
            continue
        if (declared := _declared(distribution)) is None:
            reason = "Its METADATA file is missing, or gives no name and version. Reinstall it."
            faults.append((Origin(re.split(r"[.:]", found[0].value)[0], ""), found[0].value, reason))
        # Of two copies of a distribution, Python imports the first on the path.
        elif (name := re.sub(r"[-_.]+", "_", declared.distribution).lower()) not in seen:
            seen.add(name)
            points += found
    return points, list(dict.fromkeys(faults))


def origin_of(point: EntryPoint) -> Origin:
    """The distribution that declares an entry point."""
    return (_declared(point.dist) if point.dist else None) or Origin(point.name, "")


def _declared(distribution: Distribution) -> Origin | None:
    try:
        metadata = distribution.metadata
        name, version = (next(iter(metadata.get_all(key) or ()), None) for key in ("Name", "Version"))
    except (TypeError, ValueError, OSError, AttributeError, ImportError):
        return None
    return Origin(name, version) if name and version else None
