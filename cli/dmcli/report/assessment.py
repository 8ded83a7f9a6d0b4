"""The page of an assessment."""

import re

from dmcli.report import history, inputs
from dmcli.report.page import templates
from dmcli.report.tables import ChartTable, Row, chart_table
from dmcore import Assessment
from dmcore.base.files import PathLike, check_output, writing
from dmcore.calibration.account import merged
from dmcore.calibration.assessment import account
from dmcore.results.narrative import Amounts

_STYLES = {"upper": "own", "independent": "bound", "comonotone": "bound"}


def write_assessment(found: Assessment, path: PathLike, overwrite: bool = False) -> None:
    """Write an assessment as one page, with no script, that asks for nothing outside itself.

    Args:
        found: What `dmcore.assess` returned.
        path: The HTML file to write.
        overwrite: Whether to replace a file that exists.
    """
    check_output(path, overwrite=overwrite)
    amounts, model = Amounts.near(found.upper), found.model.to_dict()
    page = templates().get_template("assessment.html")
    text = page.render(
        found=found,
        amounts=amounts,
        account=account,
        ladder=_ladder(found, amounts),
        joint_tail=history.joint_tail(found) if found.model.dim > 1 else None,
        total_loss=history.total_loss(found, amounts),
        structure=inputs.listed([("Measure", model["measure"]), ("Aggregation", model["aggregation"])]),
        risks=inputs.listed([(risk["name"], risk["marginal"]) for risk in model["risks"]]),
        reading=merged(found.calibration.losses.notes),
        settings=_settings(found),
    )
    with writing(path, overwrite=overwrite, binary=True) as file:
        file.write(re.sub(r"\n\s*\n", "\n", text).encode(errors="backslashreplace"))


def _ladder(found: Assessment, amounts: Amounts) -> ChartTable:
    rows = [
        Row(
            rung.label.capitalize(),
            rung.value,
            (rung.value, rung.value),
            (amounts.rounded(rung.value), account.change(rung, found)),
            _STYLES.get(rung.key, ""),
        )
        for rung in account.ladder(found)
    ]
    headers = ("", found.model.measure.label, "From the estimate")
    return chart_table(headers, rows, amounts, band=(found.estimate, found.upper), stem="stem")


def _settings(found: Assessment) -> list[tuple[str, str]]:
    return [
        ("Confidence", account.percent(found.confidence)),
        ("Histories for each test", f"{found.histories:,}"),
        ("Resamples of the rows", f"{found.resamples:,}"),
        ("Rows resampled together", f"{found.block:,}"),
        ("Seed", str(found.seed)),
        ("Versions", ", ".join(f"{name} {version}" for name, version in found.model.versions().items())),
    ]
