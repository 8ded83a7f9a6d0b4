"""Models that point at files, and tables of risks."""

import hashlib
import json
import pickle
import shutil

import jsonschema
import numpy as np
import pytest

import dmcore
from dmcli.assemble import example_path
from dmcore import DataFile, InputError, Marginal, Model, Result
from dmcore.model.schema import model_schema
from support import dmrisk, example

MODEL = """
risks = [{ file = "data/lines.csv", marginal = "lognormal" }, "cat=empirical('data/years.csv', cat)"]
measure = "avar(0.9)"
dependence.center = "gaussian(0.5)"
"""
LINES = "line,mean,cv\nMotor,100,0.1\nFire,50,0.3\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A model with its data, seen from another working folder."""
    (tmp_path / "work" / "data").mkdir(parents=True)
    (tmp_path / "work" / "model.toml").write_text(MODEL)
    (tmp_path / "work" / "data" / "lines.csv").write_text(LINES)
    rows = "".join(f"{year},{year**2 % 997}.5\n" for year in range(1, 2001))
    (tmp_path / "work" / "data" / "years.csv").write_text(f"year,cat\n{rows}")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "work"


@pytest.mark.parametrize("name", ["copy.toml", "copy.json"])
def test_a_model_saved_elsewhere_still_points_at_its_files(folder, name):
    model = Model.load("work/model.toml")
    (folder / "out").mkdir()
    model.save(folder / "out" / name)
    text = (folder / "out" / name).read_text()
    assert "../data/years.csv" in text and "../data/lines.csv" in text and "sha256" not in text
    assert Model.load(folder / "out" / name) == model
    jsonschema.validate(dmcore.base.files.read_document(folder / "out" / name), model_schema())


def test_a_loaded_model_needs_its_files_no_more(folder):
    model = Model.load(folder / "model.toml")
    shutil.rmtree(folder / "data")
    swept = dmcore.sweep(
        pickle.loads(pickle.dumps(model)), "Fire.mean", [50, 60], benchmarks=False, samples=64
    )
    assert swept.results[1].mean - swept.results[0].mean == pytest.approx(10)
    assert [file.path for file in swept.results[1].files] == [
        (folder / "data" / name).as_posix() for name in ("lines.csv", "years.csv")
    ]


def test_a_changed_row_is_saved_and_not_lost_to_its_table(folder):
    model = Model.load(folder / "model.toml")
    fire = model.risks[1].replace(marginal=model.risks[1].marginal.replace(cv=0.9))
    model.replace(risks=[model.risks[0], fire]).save("changed.toml")
    assert [risk.marginal.cv for risk in Model.load("changed.toml").risks] == [0.1, 0.9]


def test_a_result_moves_with_its_files_and_notices_what_befalls_them(folder):
    result = dmcore.run(folder / "model.toml", samples=64, benchmarks=False)
    result.save(folder / "result.json")
    stored = (folder / "result.json").read_text()
    assert hashlib.sha256(LINES.encode()).hexdigest() in stored and len(stored) < 6000
    assert Result.load(folder / "result.json") == result
    moved = folder.rename(folder.with_name("moved"))
    result = Result.load(moved / "result.json")
    assert result.changed_files() == [] and Model(**result.model).dim == 3
    (moved / "data" / "years.csv").write_text("year,cat\n1,2\n2,3\n")
    (moved / "data" / "lines.csv").unlink()
    with pytest.raises(InputError, match=r"years\.csv: The file has changed"):
        Model(**result.model)
    outcome = dmrisk("report", moved / "result.json")
    for said in (outcome.err, (moved / "result.html").read_text()):
        assert "years.csv has changed" in said and "lines.csv is missing" in said


def test_a_checksum_that_the_author_gave_is_kept(folder):
    file = DataFile(folder / "data" / "years.csv")
    risk = Marginal.create("empirical", file={"path": file.path, "sha256": file.sha256})
    Model(risks=[risk], measure="mean", center="independence").save("pinned.toml")
    assert file.sha256 in (folder.parent / "pinned.toml").read_text()


def test_paths_in_flags_start_from_the_working_folder(folder):
    flags = (
        "--risks",
        "work/data/lines.csv",
        "--marginal",
        "gamma",
        "--risk",
        "c=empirical('work/data/years.csv')",
    )
    risks = json.loads(dmrisk("run", "work/model.toml", *flags, "--samples", 64, "--json").out)["model"][
        "risks"
    ]
    assert [risk["marginal"]["type"] for risk in risks] == ["gamma", "gamma", "empirical"]


def test_an_input_is_never_overwritten(folder):
    outcome = dmrisk("sample", folder / "model.toml", "-o", folder / "data" / "lines.csv", "--force")
    assert "The model reads this file" in outcome.err and (folder / "data" / "lines.csv").read_text() == LINES


def risks_of(tmp_path, content, **keys):
    (path := tmp_path / "lines.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Model(risks={"file": path, **keys}, measure="mean", center="independence")


@pytest.mark.parametrize(
    "content",
    [
        LINES.encode("utf-16"),
        "Plan 2026\n\nSparte;Mean;CV\nMotor;100,0;0,1\nFire;50,0;0,3\n",
        "No\tLine of business\tmean\tcv\n1\tMotor\t100\t10%\n2\tFire\t50\t30%\n",
        "line,mean,cv\nMotor,100,0.1\nFire,50,0.3\nTotal,150,\n",
    ],
)
def test_a_table_of_risks_as_people_save_it(tmp_path, content):
    clean = risks_of(tmp_path, LINES, marginal="lognormal").risks
    assert risks_of(tmp_path, content, marginal="lognormal").risks == clean


def test_rows_may_have_their_own_families_and_segments(tmp_path):
    text = "segment,name,marginal,BE,cv,sd,premium\nA,Motor,,100,0.1,,7\nB,Fire,normal,50,,4,8\n"
    model = risks_of(tmp_path, text, marginal="gamma", columns={"mean": "BE"})
    assert [(risk.name, risk.segment, str(risk.marginal)) for risk in model.risks] == [
        ("Motor", "A", "gamma(mean=100.0, cv=0.1)"),
        ("Fire", "B", "normal(mean=50.0, sd=4.0)"),
    ]
    assert model.notes() == ["lines.csv: No parameter is called premium, so those numbers are not used."]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LINES, {}, r"No distribution is given.*gamma, lognormal"),
        (LINES.replace("mean", "meen"), {"marginal": "gamma"}, r"Line 2.*'meen'.*Did you mean 'mean'"),
        (LINES.replace("Fire", "motor"), {"marginal": "gamma"}, r"Line 3.*also the name on line 2"),
        (LINES.replace("0.3", "-0.3"), {"marginal": "gamma"}, r"lines\.csv: Line 3: cv is -0\.3"),
        (LINES, {"marginal": "lognorml"}, r"Did you mean 'lognormal'"),
        (LINES, {"marginal": "gamma", "columns": {"maen": "mean"}}, r"maen is no parameter.*'mean'"),
    ],
)
def test_a_bad_table_of_risks_is_refused_at_its_place(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        risks_of(tmp_path, text, **keys)


def test_a_reference_takes_the_readers_keys(tmp_path):
    (path := tmp_path / "a.csv").write_text("loss;other\n1.234;x\n2.500;y\n")
    means = [Marginal.create("empirical", file={"path": path, "decimal": d}).expectation() for d in ".,"]
    assert means == pytest.approx([1.867, 1867])
    with pytest.raises(InputError, match=r"file\.shet is not a key of a file\. Did you mean 'sheet'"):
        Marginal.create("empirical", file={"path": path, "shet": 1})
    with pytest.raises(InputError, match="not a regular file"):
        DataFile(tmp_path)


@pytest.mark.parametrize(
    ("candidate", "var", "avar"), [("gaussian", 587.8, 611.2), ("ranks", 594.7, 618.6), ("t3", 647.1, 682.8)]
)
def test_twelve_lines(candidate, var, avar):
    model = example("twelve-lines")
    copula = model.dependence.candidates[candidate]
    result = dmcore.run(model.replace(dependence={"center": copula}), benchmarks=False, rtol=2e-3)
    (also,) = result.also.values()
    assert abs(result.value - var) < 3 * result.stderr + 0.5 and result.stderr < 1.5
    assert abs(also.value - avar) < 3 * also.stderr + 0.2 and also.stderr < 1.5
    assert result.mean == pytest.approx(3415)


def test_twelve_lines_in_twelve_lines():
    assert len(example_path("twelve-lines").read_text().splitlines()) <= 12
    found = dmcore.run(example("twelve-lines").replace(also=[]), samples=2**10).diversification
    assert (found.standalone_sum.value, found.square_root.value) == pytest.approx((863.38, 604.92), abs=0.005)


def test_reordering_permutes_each_column_and_gives_the_worst_dependence():
    from scipy.stats import kendalltau

    years = np.random.default_rng(1).lognormal(size=(2, 2000))
    risks = [*(Marginal.create("empirical", values=column) for column in years), "normal(0, 1)"]
    model = Model(
        risks=risks, measure="avar(0.95)", distortion="none", candidates=["independence", "gumbel(2)"]
    )
    joined = dmcore.reorder(model)
    for k, column in enumerate(years):
        assert sorted(joined.rows[:, k]) == list(range(1, 2001))
        assert (joined.values[:, k] == column[joined.rows[:, k] - 1]).all()
        assert kendalltau(joined.values[:, k], joined.values[:, 2])[0] == pytest.approx(0.5, abs=0.04)
    assert "were drawn: X3" in joined.notes[0]


def test_sample_reorders_at_the_command_line(folder):
    header, *lines = dmrisk("sample", folder / "model.toml", "--reorder", "--rows").out.splitlines()
    table = np.loadtxt(lines, delimiter=",")
    assert header == "Motor,Fire,cat,total,cat_row" and sorted(table[:, 4]) == list(range(1, 2001))
    assert (table[:, 2] == table[:, 4] ** 2 % 997 + 0.5).all()
    assert "uses each of the 2,000 years" in dmrisk("sample", folder / "model.toml", "--reorder", "-n", 5).err


@pytest.mark.parametrize(
    ("risks", "message"),
    [
        (["normal(0, 1)"], "No risk has simulated years"),
        (["empirical([1, 2])", "empirical([1, 2, 3])"], "'X1' has 2 years and 'X2' has 3"),
        (["empirical([1, 2], [1, 3])"], "'X1' cannot be reordered"),
    ],
)
def test_what_cannot_be_reordered_is_refused(risks, message):
    with pytest.raises(InputError, match=message):
        dmcore.reorder(Model(risks=risks, measure="mean", center="independence"))
