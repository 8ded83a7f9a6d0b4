"""Draws regions.png, the picture on the method page: `python docs/regions.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dmcore import Copula, Distortion

DRAWS = 2500
DISTORTIONS = ("rational(alpha=0.1)", "blocks(tails=[0.1], lower=[0.1])")
CENTRE, CANDIDATE = Copula.create("gaussian(0.3)"), Copula.create("gumbel(2)")


def draw_regions(axes, distortion, rng):
    for region, probability in enumerate(distortion.probabilities()):
        points = (CANDIDATE if region else CENTRE).sample(round(DRAWS * probability), 2, rng)
        x, y = (distortion.inverse(points[:, risk], region, risk) for risk in range(2))
        label, colour = [("centre", "#a0a0a0"), ("lower region", "#0072b2"), ("upper region", "#d55e00")][
            region
        ]
        axes.scatter(x, y, s=4, linewidths=0, color=colour, label=f"{label} ({probability:.0%})")


figure = Figure(figsize=(7.6, 4.2), layout="constrained")
for axes, spec in zip(figure.subplots(1, 2), DISTORTIONS, strict=True):
    draw_regions(axes, Distortion.create(spec), np.random.default_rng(1))
    axes.set(xlabel="quantile level of risk 1", ylabel="quantile level of risk 2")
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    axes.set_title(spec, fontsize=11)
figure.legend(
    *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=4, frameon=False
)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, metadata={"Software": None})
