"""The fields of a result that split it: among the risks, and among segments."""

from typing import Any

from dmcore.analysis.allocation import Allocation
from dmcore.analysis.further import subtotals
from dmcore.analysis.standalone import standalone
from dmcore.analysis.tree.allocation import inner_contributions
from dmcore.model.model import Model
from dmcore.model.segments import members
from dmcore.results.parts import Contribution, Segment
from dmcore.simulation.context import Context


def by_risk(model: Model, split: Allocation) -> dict[str, Any]:
    """Each risk's contribution beside its stand-alone value."""
    parts, alone = split.of([[risk] for risk in range(model.dim)]), standalone(model)
    inner = inner_contributions(model.equivalent, split)
    return {
        "allocation": {
            risk.name: Contribution(**parts[k].as_keywords(), standalone=alone[k], risks=inner.get(k))
            for k, risk in enumerate(model.risks)
        },
        "allocation_gap": split.gap,
        "notes": split.notes,
    }


def by_segment(context: Context, split: Allocation | None) -> dict[str, Any]:
    """Each segment's own worst case, and its contribution if the risks have theirs."""
    model, groups = context.model, members(context.model)
    if not groups:
        return {}
    if model.aggregation.parts(model.dim) is None:
        reason = f"{model.aggregation.title()} is not a sum of one part for each risk"
        return {"notes": [f"The segments have no subtotals, as {reason}."]}
    alone, notes = subtotals(context, groups)
    parts = split.of(list(groups.values())) if split else [None] * len(groups)
    segments = {
        name: Segment(risks=[model.risks[k].name for k in risks], standalone=alone[name], contribution=part)
        for (name, risks), part in zip(groups.items(), parts, strict=True)
    }
    return {"segments": segments, "notes": notes}
