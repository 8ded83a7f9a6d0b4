"""dmrisk check"""

from dmcli import flags


def check(source: flags.ModelPath) -> None:
    """Validate a model and show how it is understood."""
    import numpy as np

    from dmcli.assemble import assemble
    from dmcli.terminal import warn
    from dmcore.base.text import columns, printable
    from dmcore.model.positions import short_positions
    from dmcore.model.segments import members
    from dmcore.simulation.layout import Layout

    model = assemble(source)
    dependence, level, inert = model.dependence, model.measure.focus, Layout.of(model.equivalent).inert
    risks = [["risk", "mean", f"{level * 100:.10g}% quantile", "marginal"]]
    for risk, marginal in zip(model.risks, model.marginals, strict=True):
        quantile = marginal.quantile(np.array([level]))[0]
        risks.append([risk.name, f"{marginal.expectation():.6g}", f"{quantile:.6g}", str(marginal)])
    parts = [["measure", model.measure.label], ["aggregation", str(model.aggregation)]]
    parts += [["also", measure.label] for measure in model.also]
    optional = {"solver": model.chosen_solver, "sampler": model.sampler, "center": dependence.center}
    parts += [[key, str(part)] for key, part in optional.items() if part is not None]
    for i, name in enumerate(dependence.regions, start=1):
        remark = f"; no effect, as {inert[i]}" if i in inert else ""
        parts.append([f"region {name}", f"probability {dependence.probabilities[i]:.6g}{remark}"])
    parts += [[f"candidate {name}", str(copula)] for name, copula in dependence.candidates.items()]
    names = [risk.name for risk in model.risks]
    if dependence.follow_losses:
        parts.append(["turned round for", ", ".join(names[k] for k in short_positions(model)) or "no risk"])
    parts += [
        [f"segment {name}", ", ".join(names[k] for k in group)] for name, group in members(model).items()
    ]
    print(printable(f"{source} is a valid model."), "", *columns(risks), "", *columns(parts), sep="\n")
    warn(model.notes())
