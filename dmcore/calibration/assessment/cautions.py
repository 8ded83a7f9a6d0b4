"""What a reader should know before relying on an assessment. Each sentence also travels in the model."""

from collections.abc import Iterator
from math import ceil

from dmcore.calibration.assessment.account import below_history, ladder, percent
from dmcore.calibration.assessment.outcome import Assessment
from dmcore.calibration.assessment.refits import Refits
from dmcore.calibration.joint_tail import FEWEST_TAIL_ROWS
from dmcore.model.finiteness import finiteness_notes

# A simulation error from this share of a value on is worth a word beside the error of the data.
_ROUGH = 0.02
# The share of resamples that may fail to fit without a word.
_FEW_FAILURES = 0.05


def cautions(found: Assessment, refits: Refits) -> list[str]:
    """Those of the reader and the marginals, after those of the assessment itself."""
    return [
        *_of_rows(found),
        *_of_families(found),
        *_of_refits(found, refits),
        *_of_values(found),
        *finiteness_notes(found.model),
        *found.calibration.warnings,
    ]


def scope(found: Assessment) -> str:
    """What a run of the saved model leaves out."""
    return (
        "This model is a stress: its copulas are as strong as the data's joint tail allows, and need not fit "
        "the ordinary rows. It takes its fitted marginals for exact. With their estimation error, the upper "
        f"{percent(found.confidence)} bound of the {found.model.measure.label} was {found.upper:.4g} "
        f"when {found.rows:,} rows were assessed, and the best estimate was {found.estimate:.4g}."
    )


def _of_rows(found: Assessment) -> Iterator[str]:
    level = found.model.measure.focus
    if level < 0.5:
        yield (
            f"The level is {level:g}. Losses are positive and the upper tail is the bad one, "
            f"so for the worst {percent(level)} of outcomes use {1 - level:.12g}."
        )
    if (beyond := found.rows * (1 - level)) < FEWEST_TAIL_ROWS - 1e-9:
        needed = ceil(round(FEWEST_TAIL_ROWS / (1 - level), 6))
        yield (
            f"There are too few rows for this level: of {found.rows:,}, about {beyond:.2g} would lie beyond "
            f"it, and {FEWEST_TAIL_ROWS} would take {needed:,} rows. So the answer is wide, it rests on the "
            "form of the fitted tails, and history says little."
        )
    for risk in found.calibration.risks:
        if not risk.recording.complete:
            yield f"{risk.name}: history has the losses as recorded, and all other values have them in full."


def _of_families(found: Assessment) -> Iterator[str]:
    if found.families and all(family.rejected for family in found.families):
        best = next(family for family in found.families if family.best)
        side = "high" if best.reason == "too strong" else "low"
        yield (
            f"The data reject every copula family. The nearest member of {best.name} stands in, but it is "
            f"{best.reason}, so the estimate and the bound are likely to be too {side}."
        )


def _of_refits(found: Assessment, refits: Refits) -> Iterator[str]:
    if refits.infinite > (1 - found.confidence) * found.resamples:
        yield (
            f"The data cannot rule out an infinite {found.model.measure.label}: {refits.infinite} of "
            f"{found.resamples} resamples gave a tail that heavy. The bound leaves those out, so it holds "
            "only if the true value is finite. Use VaR, cap the losses, or choose a lighter marginal."
        )
    if refits.rough:
        yield (
            "The risk lies so far out that the resamples' scenarios barely reach it. The allowance for the "
            "marginals' error is rough, and the bound may be too low."
        )
    for name, count in refits.failures.items():
        if count > _FEW_FAILURES * found.resamples:
            yield (
                f"{name}: {count} of {found.resamples} resamples could not be fitted and kept the marginal "
                "as it is, so the bound allows too little for its error. Choose a simpler marginal."
            )


def _of_values(found: Assessment) -> Iterator[str]:
    if below_history(found):
        yield (
            f"History, {found.historical:.4g}, lies above the upper bound, {found.upper:.4g}. Either it "
            "holds a very rare loss, or the fitted tails are too light. Look at the largest rows."
        )
    for rung in ladder(found):
        if (error := found.stderr.get(rung.key, 0.0)) > _ROUGH * max(abs(rung.value), abs(found.estimate)):
            yield f"The value for '{rung.label}', {rung.value:.4g}, has a simulation error of {error:.2g}."
