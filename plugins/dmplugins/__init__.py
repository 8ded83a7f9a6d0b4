"""The components that ship with dmrisk. They arrive through entry points, like anyone else's."""

# The names of the first release, which no plugin can have used. This list never grows: a name that is bundled
# later stays with a plugin that has it, and the bundled component is then called dmrisk_NAME.
RESERVED_NAMES = {
    "marginal": "compound empirical gpd inverse_gaussian lognormal negative_binomial normal poisson scipy "
    "spliced zero_inflated",
    "copula": "clayton comonotone countermonotone cuadras_auge distorted_mix empirical frank gaussian "
    "grouped_student gumbel independence joe mixture student survival vine",
    "distortion": "blocks none per_risk piecewise_linear rational",
    "aggregation": "excess_of_loss max stop_loss sum",
    "measure": "avar entropic expectile spectral var",
    "gradient": "finite_difference likelihood_ratio stop_loss",
    "solver": "frank_wolfe minimax pattern_search psg sa_saa saa_grid",
    "sampler": "tilted",
}
