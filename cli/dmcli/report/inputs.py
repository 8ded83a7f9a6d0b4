"""What went into a result, read from its own tables so that no plugin is needed."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dmcore import Result

MOST_LISTED = 60
MODEL_CHARACTERS = 2_000_000
_MOST_NUMBERS, _DEEPEST = 6, 6


def parts(result: Result) -> list[tuple[str, str]]:
    """The components of which a model has one at most."""
    model, dependence = result.model, _table(result.model.get("dependence"))
    found = {
        "Measure": model.get("measure"),
        "Aggregation": model.get("aggregation"),
        "Centre copula": dependence.get("center"),
        "Regions": dependence.get("distortion"),
        "Short positions": "regions and candidates follow their losses"
        if dependence.get("follow_losses")
        else None,
        "Solver": model.get("solver"),
        "Sampler": model.get("sampler"),
    }
    return [(label, _outline(part)) for label, part in found.items() if part is not None]


def risks(result: Result) -> list[tuple[str, str]]:
    """Each risk with its distribution."""
    return listed(list(_risks(result.model, "")))


def _risks(model: dict[str, Any], path: str) -> Iterator[tuple[str, Any]]:
    """A risk that holds a model shows that model's dependence, and is followed by its risks."""
    found = model.get("risks")
    for risk in map(_table, found if isinstance(found, list) else []):
        name, marginal = path + str(risk.get("name", "")), risk.get("marginal")
        if inner := _table(_table(marginal).get("model")):
            yield (
                name,
                {
                    "type": _table(marginal).get("type"),
                    **_table(inner.get("dependence")),
                    "aggregation": inner.get("aggregation"),
                },
            )
            yield from _risks(inner, f"{name} / ")
        else:
            yield name, marginal


def candidates(result: Result) -> list[tuple[str, str]]:
    """Each candidate with its copula."""
    return listed(list(_table(_table(result.model.get("dependence")).get("candidates")).items()))


def settings(result: Result) -> list[tuple[str, str]]:
    """The seed, sample size, files and versions."""
    found = [("Seed", str(result.seed)), ("Samples", f"{result.samples:,}")]
    if result.effective_samples is not None:
        found.append(("Effective samples", f"{result.effective_samples:,.0f}"))
    found += [(Path(file.path).name, f"SHA-256 {file.sha256}") for file in result.files]
    return [*found, ("Versions", ", ".join(f"{name} {v}" for name, v in result.versions.items()))]


def command(result: Result) -> str:
    """The command that repeats the run."""
    flags = [f"--{key.replace('_', '-')} {value}" for key, value in result.options.items()]
    extras = {"--allocate": result.allocation, "--bounds": result.bounds}
    flags += [flag for flag, part in extras.items() if part]
    return " ".join(["dmrisk run model.json", f"--seed {result.seed}", *flags])


def model_lines(result: Result) -> list[str]:
    """The model as a JSON model file, or nothing if it would swamp the page."""
    lines = [f"  {json.dumps(key)}: {json.dumps(part)}" for key, part in result.model.items()]
    text = "{\n" + ",\n".join(lines) + "\n}"
    return text.split("\n") if len(text) <= MODEL_CHARACTERS else []


def _table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def listed(entries: list[tuple[str, Any]]) -> list[tuple[str, str]]:
    """Each name with the outline of its component, up to a limit."""
    rest = [(f"and {len(entries) - MOST_LISTED:,} more", "")] if len(entries) > MOST_LISTED else []
    return [(name, _outline(part)) for name, part in entries[:MOST_LISTED]] + rest


def _outline(value: Any, depth: int = 0) -> str:
    """A component much as a SPEC writes it. A long list shows only its size."""
    if depth > _DEEPEST:
        return "…"
    if isinstance(value, dict) and "sha256" in value:
        return Path(str(value.get("path"))).name
    if isinstance(value, dict):
        shown = (
            f"{k}={_outline(v, depth + 1)}" for k, v in value.items() if k != "type" and v not in ([], {})
        )
        return f"{value.get('type', '')}({', '.join(shown)})".removesuffix("()")
    if isinstance(value, list):
        if value and isinstance(value[0], list):
            return f"[{len(value)} \N{MULTIPLICATION SIGN} {len(value[0])} numbers]"
        if len(value) > _MOST_NUMBERS:
            return f"[{len(value):,} entries]"
        return f"[{', '.join(_outline(item, depth + 1) for item in value)}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
