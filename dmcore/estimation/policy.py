"""Every number that decides how a sample grows and when it stops.

Work is counted in draws of one risk from a Gaussian copula. Sizes are rows in one replicate.
"""

# Budgets

BUDGET = 1e10
"""The most work for a worst case at a tolerance that the user has set: a few minutes of one core."""

DEFAULT_BUDGET, FIRST_SAMPLES = BUDGET / 25, 32
"""With none set, some ten seconds; or so many times the first sample, for a model that large."""

TRIAL_BUDGET = BUDGET / 50
"""With neither control variate nor proposal, a sample may only creep outward. This much shows it."""

SEARCH_BUDGET = BUDGET / 200
"""For a value near 0, or a loss that no draw has met. It may never be found."""

ALLOCATION_BUDGET = BUDGET / 200
"""Allocation may take as much work as the worst case did, or this much, which nobody waits for."""

JUMP_BUDGET = BUDGET / 1000
"""Where the loss jumps at VaR, as on a block's edge, no sample may ever tell on which side the level lies."""

CONTEXT_BUDGET, CONTEXT_SHARE = BUDGET / 2500, 0.05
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

# Importance sampling

SLOW_WORK, FIT_COST = BUDGET / 2000, 6
"""A proposal is fitted if plain rows would take more than this work, and so many times the rows of a fit."""

MANY_RISKS = 6
"""From so many, the inputs that all risks share are worth a proposal of their own."""

ALIGNMENT_COST = 8
"""Aligned rows are tried if plain ones would take so many times the work that is done."""

ADAPTED_ROWS, ROWS_A_COMPONENT = 1024, 4
"""The first sample from a proposal, in which even a small component should have some rows."""

RARE_EFFECT = 1
"""The standard errors that rare values may weigh before a proposal has to draw them."""

RARE_EFFECT_IN_FRONT = 4
"""The same where shared inputs drive the risks. A risk is then seldom extreme but through those inputs."""

LEAST_FORESIGHT, MOST_FORESIGHT = 4, 1000
"""The growth from which rare values are looked for in advance, and beyond which it cannot be guessed."""

RIVAL_MARGIN = 2
"""A fitted proposal must promise this gain, as its error tends to fall more slowly than plain rows'."""

REMATCH = 2
"""A proposal that lost is tried again once the winner needs so many times the work that it promised."""

WORK_EXPONENT = 1.5
"""Work grows about as this power of the precision: 2 for random points, and at best 1 for Sobol's."""

# The loss grid

GRID_SHARE, MOST_REGRIDS = 0.3, 2
"""A grid that errs by more than this share of the target is placed anew, and the rows are tallied again."""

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

NEGLIGIBLE = 1e-11
"""An error of this share of the smallest risk's spread meets any tolerance, even on a value of 0."""

SPREAD_SHARE = 0.1
"""No sample meets a relative tolerance on a value of 0. This share of the interquartile range stands in."""

WITHIN_REACH = 4
"""An unsampled error falls more slowly than 1 / sqrt(n), so past this many tolerances a run gives up."""

TIGHTENING, TIGHTEST = 0.7, 1e-12
"""An unsampled error within reach asks for about one more doubling, down to the least rtol there is."""
