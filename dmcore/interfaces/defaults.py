"""How a family offers itself for the choices that a user leaves open."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from dmcore.base import limits
from dmcore.base.errors import InputError, PluginError, brief, suggest
from dmcore.plugins.registry import registry

__all__ = ["Default"]

Role = Literal[
    "aic_amounts",
    "aic_signed",
    "aic_counts",
    "events",
    "many_values",
    "last_resort",
    "zeros",
    "center",
    "candidate",
    "candidate_with_groups",
    "candidate_without_groups",
    "candidate_on_all_rows",
    "measure",
    "aggregation",
    "regions",
]


@dataclass(frozen=True)
class Default:
    """One use of a family where the user names none. List them in the class's `default_for`.

    A subclass does not inherit them, so building on a family changes nobody's defaults.

    Args:
        role: The choice that the family takes part in. Plain `aic` compares all marginals of
            "aic_amounts", "aic_signed" (some values are negative) or "aic_counts". All copulas of
            "candidate" are fitted in each tail region, with those of "candidate_with_groups" or
            "candidate_without_groups"; those of "candidate_on_all_rows" stand in where a region has too
            few rows. Each other role goes to the first family only: the marginal for "events", for
            "many_values", as the "last_resort", and for "zeros" (built from `probability` and `of`); the
            "center" copula; the "measure" (built from `level`); the "aggregation"; and the distortion
            for the "regions" (built from `tails`).
        arguments: What stands between the brackets of the SPEC, such as "method=tau".
        order: The place within the role, lowest first. Bundled families use numbers below 100.
        most_risks: The most risks for which a candidate is quick enough to fit and to sample.
    """

    role: Role
    arguments: str = ""
    _: KW_ONLY
    order: int = 100
    most_risks: int = limits.RISKS

    def __post_init__(self) -> None:
        if self.role not in get_args(Role):
            raise PluginError(
                f"There is no role {brief(self.role)}. {suggest(str(self.role), get_args(Role))}"
            )


def declared(kind: str, *roles: Role) -> dict[str, Default]:
    """The installed families' declarations for these roles, by SPEC and in their order."""
    found = [
        (f"{family.name}({default.arguments})" if default.arguments else family.name, default)
        for family in registry().families(kind)
        for default in _own_defaults(family)
        if default.role in roles
    ]
    return dict(sorted(found, key=lambda entry: entry[1].order))


def default_spec(kind: str, role: Role) -> str:
    """The SPEC of the first family that declares this role."""
    specs = list(declared(kind, role))
    if not specs:
        raise InputError(f"No installed {kind} is a default for '{role}'. Name one, or reinstall dmrisk.")
    return specs[0]


def _own_defaults(family: type) -> tuple[Default, ...]:
    defaults = vars(family).get("default_for", ())
    if not isinstance(defaults, tuple | list):
        defaults = (defaults,)
    return tuple(default for default in defaults if isinstance(default, Default))
