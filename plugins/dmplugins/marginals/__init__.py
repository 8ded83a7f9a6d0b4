"""Distributions of single risks."""

from dmcore import Component, Total, hookimpl
from dmplugins.marginals.compound import Compound
from dmplugins.marginals.empirical import Empirical
from dmplugins.marginals.event_loss_table import EventLossTable
from dmplugins.marginals.gamma import Gamma
from dmplugins.marginals.gpd import Gpd
from dmplugins.marginals.inverse_gaussian import InverseGaussian
from dmplugins.marginals.layer import Layer
from dmplugins.marginals.lognormal import Lognormal
from dmplugins.marginals.mixture import Mixture
from dmplugins.marginals.negative_binomial import NegativeBinomial
from dmplugins.marginals.normal import Normal
from dmplugins.marginals.poisson import Poisson
from dmplugins.marginals.quantiles import Quantiles
from dmplugins.marginals.reinsured import Reinsured
from dmplugins.marginals.scipy_stats import Scipy
from dmplugins.marginals.spliced import Spliced
from dmplugins.marginals.zero_inflated import ZeroInflated


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Compound,
        Empirical,
        EventLossTable,
        Gamma,
        Gpd,
        InverseGaussian,
        Layer,
        Lognormal,
        Mixture,
        NegativeBinomial,
        Normal,
        Poisson,
        Quantiles,
        Reinsured,
        Scipy,
        Spliced,
        Total,
        ZeroInflated,
    ]
