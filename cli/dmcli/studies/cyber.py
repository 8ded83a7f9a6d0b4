"""Section 4.2: records lost to data breaches."""

from dmcli.assemble import example_path
from dmcli.studies.setting import Setting, at_step, procedure, selected, under, worst_candidate
from dmcli.studies.table import Comparison, Measured, Row
from dmcore import Model
from dmcore.results.parts import Estimate

INERT = (
    "The top block lies wholly beyond VaR, so its copula has no effect. The paper's choice there is noise."
)
STEPS = "The paper's steps are raw, and so depend on its unit. Ours are scaled, with the stop-loss gradient."
SELECTION = "Only the first block matters, so the selection here follows that block alone."

_UNSEEN = (
    "Much of the mean lies in losses too rare for any sample, so plain sampling falls short. Here the "
    "marginals' tails are computed, not sampled. The paper's unit is billions, though it says millions."
)


def study(setting: Setting) -> Comparison:
    """The worst case and its benchmarks, in billions of records."""
    model, samples = Model.load(example_path("cyber")), setting.size(2**14, 1e7)
    found = setting.run(
        procedure(model, exponent=0.7, size=setting.size(4000, 1e6)), samples, benchmarks=True
    )
    stop = found.solver.details["stopping_time"]
    stopped = at_step(found, found.solver.trace[stop])
    single = setting.run(
        under(model, model.dependence.candidates["gaussian_linear"]), setting.size(2**18, 1e7)
    )
    return Comparison(
        "Section 4.2: data breaches, AV@R 95% in billions of records",
        [
            Row("worst case", "53.6990", _billions(found), _UNSEEN),
            Row("equal weights", "49.4159", _billions(found.benchmarks["uniform"]), _UNSEEN),
            Row("comonotone", "55.133051", _billions(found.benchmarks["comonotone"]), _UNSEEN),
            Row("one Gaussian copula", "45.6533", _billions(single), _UNSEEN),
            Row("worst copula, first block", "gumbel_ml", worst_candidate(found, 0), "Too few draws."),
            Row("worst copula, top block", "gumbel_cvm", worst_candidate(found, 1), INERT),
            Row("stopping time", "10", str(stop), STEPS),
            Row("AV@R at the stop", "53.4793", _billions(stopped), _UNSEEN),
            Row("selected, K* = 3", "gumbel_ml, gumbel_cvm, vine_bic", selected(found), SELECTION),
        ],
    )


def _billions(records: Measured) -> Estimate:
    return Estimate(value=records.value / 1e9, stderr=records.stderr / 1e9)
