"""Section 4.1: seven stock indices, with the paper's thresholds and copulas."""

from pathlib import Path

from dmcli.studies.cyber import INERT, SELECTION, STEPS
from dmcli.studies.setting import Setting, procedure, selected, under, worst_candidate
from dmcli.studies.table import Comparison, Row
from dmcore import InputError, Model, Result
from dmcore.base.files import read_document
from dmcore.calibration import Calibration, fit
from dmcore.data import Losses, read_prices

DATA = (
    "The paper's prices are in US dollars, on 3,358 dates. These are taken as they stand in the files, "
    "as a rule in local currency."
)

# By ticker, in the paper's order: the two thresholds, and the upper tail's shape and scale.
_INDICES = {
    "GSPC": (-0.0466, 0.0445, "0.2749, 0.0219"),
    "IXIC": (-0.0594, 0.0562, "0.2801, 0.0212"),
    "DJI": (-0.0355, 0.0446, "0.2355, 0.0209"),
    "GDAXI": (-0.0578, 0.0495, "0.1042, 0.0263"),
    "N100": (-0.0640, 0.0656, "-0.0307, 0.0266"),
    "KS11": (-0.0658, 0.0600, "0.2211, 0.0335"),
    "N225": (-0.0568, 0.0413, "0.1226, 0.0236"),
}
_HORIZON = 10


def study(setting: Setting) -> Comparison:
    """The marginals fitted to the user's files, under the copulas that the paper prints."""
    fitted, printed = calibrate(setting, tails=()), read_document(Path(__file__).with_suffix(".toml"))
    model = fitted.model.replace(dependence=printed["dependence"])
    found = solve(setting, model, benchmarks=True)
    single = setting.run(under(model, printed["benchmark"]), setting.size(2**18, 1e7))
    tails = [risk.marginal.to_dict()["upper"] for risk in model.risks]
    rows = [
        Row("ten-day losses", "3348", str(len(fitted.losses.values)), DATA),
        *(
            Row(f"{name} upper tail: shape, scale", paper, f"{tail['shape']:.4f}, {tail['scale']:.4f}", DATA)
            for (name, (*_, paper)), tail in zip(_INDICES.items(), tails, strict=True)
        ),
        Row("worst case", "0.655452", found, DATA),
        Row("equal weights", "0.652009", found.benchmarks["uniform"], DATA),
        Row("comonotone", "0.656120", found.benchmarks["comonotone"], DATA),
        Row("one Gaussian copula", "0.514928", single, DATA),
        Row("worst copula, first block", "C12", worst_candidate(found, 0), DATA),
        Row("worst copula, top block", "C12", worst_candidate(found, 1), INERT),
        Row("stopping time", "10", str(found.solver.details["stopping_time"]), STEPS),
        Row("selected, K* = 3", "C4, C12, C14", selected(found), SELECTION),
    ]
    return Comparison("Section 4.1: seven stock indices, AV@R 95%", rows, tuple(fitted.warnings))


def read_indices(folder: Path) -> Losses:
    """The ten-day losses, from one file of daily prices for each index, named by its ticker."""
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"Cannot read this folder: {error.strerror}.").within(folder) from None
    found = {name: [path for path in files if path.stem.lstrip("^").upper() == name] for name in _INDICES}
    for name, paths in found.items():
        if len(paths) != 1:
            raise InputError(
                f"There are {len(paths) or 'no'} files named {name}, but the study needs one file of daily "
                f"prices, such as {name}.csv, for each of {', '.join(_INDICES)}."
            ).within(folder)
    return read_prices([paths[0] for paths in found.values()], horizon=_HORIZON)


def calibrate(setting: Setting, tails: tuple[float, ...], candidates: list[str] | None = None) -> Calibration:
    """The paper's calibration: its thresholds, its groups, and ranks from the whole sample."""
    assert setting.indices is not None
    marginals = {
        name: f"spliced(lower={lower}, upper={upper})"
        for name, (lower, upper, _) in zip(setting.indices.names, _INDICES.values(), strict=True)
    }
    groups = [[1, 2, 3], [4, 5], [6, 7]] if tails else None
    return fit(
        setting.indices,
        marginals=marginals,
        tails=tails,
        candidates=candidates,
        groups=groups,
        ranks="sample",
        compare=False,
    )


def solve(setting: Setting, model: Model, *, benchmarks: bool = False) -> Result:
    """The paper's full procedure with K* = 3."""
    solved = procedure(model, exponent=0.7, size=setting.size(2e4, 1e6))
    return setting.run(solved, setting.size(2**15, 1e7), benchmarks=benchmarks)
