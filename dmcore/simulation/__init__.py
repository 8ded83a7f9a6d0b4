"""From a model to its cells: Sobol points, quantile tables, the control variate and the loss grid."""
