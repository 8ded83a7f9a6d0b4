"""Every number that decides how a sample grows and when it stops.

Work is counted in draws of one risk from a Gaussian copula. Sizes are rows in one replicate.
"""

# Budgets

BUDGET = 1e10
"""The most work for a worst case: a few minutes of one core."""

TRIAL_BUDGET = BUDGET / 50
"""Without a control variate the sample may only creep towards the far tail. This much shows if it does."""

SEARCH_BUDGET = BUDGET / 100
"""For a value that cannot yet be told from 0, or a loss that no draw has met. It may never be found."""

ALLOCATION_BUDGET = BUDGET / 200
"""Allocation may take as much work as the worst case did, or this much, which nobody waits for."""

BLOCK_EDGE_BUDGET = BUDGET / 500
"""On a block's edge VaR is the largest loss below it, which a sample nears too slowly for more to help."""

CONTEXT_BUDGET, CONTEXT_SHARE = BUDGET / 2000, 0.5
"""A benchmark or the best case gets this share of the worst case's work, or an amount too small to notice."""

# The first sample

TAIL_ROWS = 16
"""Rows beyond VaR in each replicate. With fewer, the replicates are too skewed for Student's interval."""

FEWEST_ROWS, MOST_FIRST_ROWS = 256, 2**20
"""Fewer rows take no less time, and more should be asked for by a measured error."""

FREE_WORK, MOST_FREE_ROWS = 1.5e6, 4096
"""Rows that take no noticeable time are worth having anyway, as they tell candidates apart."""

GAIN_DISCOUNT, MOST_GAIN = 4, 8
"""The pilot's variance ratio is noisy, so the first sample shrinks by a part of it only."""

BINS, FINE_BINS, FINE_TOLERANCE = 1024, 4096, 1e-4
"""A quantile errs by a bin's width, where a mean errs by its square. It and a tight rtol get finer bins."""

# Growth

MOST_DOUBLINGS = 3
"""Between two looks at the error. It is guessed from a rate of 1 / n, the best there is."""

VARIANCE_FALL = 3
"""What one doubling is expected to divide a variance by: 2 for random points, and up to 4 for Sobol's."""

GAIN_RANGE = 4
"""Regions grow together if they remove variance within this factor of the best rate for their cost."""

LEAST_OPEN_VARIANCE = 0.1
"""If the regions that may still grow cause a smaller share of the variance, growing them is futile."""

MOST_LAG = 16
"""A region that shows no error may hide a rare event, so it stays within this factor of the largest."""

# Stopping

FLOOR_SHARE = 0.95
"""An irreducible error above this share of the target leaves too little of it for the sampling error."""

SPREAD_SHARE = 0.1
"""No sample meets a relative tolerance on a value of 0. This share of the interquartile range stands in."""

WITHIN_REACH = 4
"""An unsampled error falls more slowly than 1 / sqrt(n), so past this many tolerances a run gives up."""

TIGHTENING, TIGHTEST = 0.7, 1e-12
"""An unsampled error within reach asks for about one more doubling, down to the least rtol there is."""
