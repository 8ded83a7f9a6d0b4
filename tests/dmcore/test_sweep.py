import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import dmcore
from dmcore import InputError
from dmcore.model.parameters import Parameter
from dmcore.workflows.sweep import sweep
from reported import Page, fixed, small
from support import close_to, example


def normal_avar(level, correlation=0.3):
    return 1 + np.sqrt(5 + 4 * correlation) * norm.pdf(norm.ppf(level)) / (1 - level)


def test_levels_match_the_closed_form():
    found = sweep(fixed(), "level", np.array([0.9, 0.99]), benchmarks=False)
    assert (found.parameter, found.values, found.measure) == ("measure.level", (0.9, 0.99), "AV@R")
    assert all(close_to(r, normal_avar(level)) for level, r in zip(found.values, found.results, strict=True))


def test_common_random_numbers_resolve_a_change_far_below_the_error():
    first, second = sweep(fixed(), "correlation", [0.3, 0.3001], samples=4096, benchmarks=False).results
    change = normal_avar(0.95, 0.3001) - normal_avar(0.95)
    assert change < first.stderr / 5
    assert second.value - first.value == pytest.approx(change, rel=0.2)


def test_each_result_is_that_of_a_run_of_its_own():
    found = sweep(small(), "b.sd", [3], samples=1024, seed=5)
    alone = dmcore.run(small(risks={"a": "normal(0, 1)", "b": "normal(1, 3)"}), samples=1024, seed=5)
    assert found.results == (alone,)
    assert dmcore.Result(**json.loads(found.to_json())["results"][0]) == alone
    assert found.rows()[0]["independent"] == alone.benchmarks["independent"].value


def test_the_table_names_a_winner_only_where_there_is_one():
    model = small(
        candidates={"one": "gaussian(0.5)", "two": "gaussian(0.1)", "mild": "independence"},
        distortion="blocks([0.2, 0.01])",
    )
    found = sweep(model, "two.correlation", [0.1, 0.5, 0.9], samples=8192, benchmarks=False)
    assert [row["worst_in_tail_1"] for row in found.rows()] == ["one", "one, two (tied)", "two"]
    assert {row["worst_in_tail_2"] for row in found.rows()} == {"(no effect)"}
    assert "one, two (tied)" in str(found)
    assert "one, two (tied)" in Page(found._repr_html_()).text


def test_a_warning_names_its_value():
    found = sweep(fixed(), "level", [0.05, 0.9], samples=4096, benchmarks=False)
    assert [note[:26] for note in found.notes] == ["At 0.05: The level is 0.05"]


def test_every_value_is_checked_before_the_first_run():
    seen = []
    with pytest.raises(InputError, match=r"At b\.sd = -1: risks\[2\]\.marginal\.sd is -1"):
        sweep(small(), "b.sd", [1, 2, -1], progress=seen.append)
    assert not seen


@pytest.mark.parametrize(
    "values", [[], "0.9", 0.9, [0.9, np.nan], [True], ["0.9"], [10**400], np.ones((2, 2)), iter(int, 1)]
)
def test_values_must_be_a_short_list_of_numbers(values):
    with pytest.raises(InputError, match=r"^values"):
        sweep(small(), "level", values)


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ("level", "measure.level"),
        ("gumbel.theta", "dependence.candidates.gumbel.theta"),
        ("dependence.candidates.gumbel.theta", "dependence.candidates.gumbel.theta"),
        ("x1.mean", "risks.X1.marginal.mean"),
        ("risks[2].marginal.shape", "risks.X2.marginal.shape"),
        ("df", "dependence.candidates.t.df"),
    ],
)
def test_short_forms(short, full):
    assert Parameter.find(example("inverse-gaussian"), short).path == full


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("theta", "ambiguous.*clayton.theta.*gumbel.theta.*frank.theta"),
        ("gumbl.theta", "Did you mean 'dependence.candidates.gumbel.theta'"),
        ("X2.maen", "Did you mean 'risks.X2.marginal.mean'"),
        ("format", "no numeric parameter"),
        ("qqq", "Choose from: measure.level"),
        ("X1.mean[2]", "not a list"),
    ],
)
def test_mistaken_paths(path, message):
    with pytest.raises(InputError, match=message):
        Parameter.find(example("inverse-gaussian"), path)


def changed(model, path, value):
    return Parameter.find(model, path).applied(model, value)


def test_entries_of_lists_and_matrices():
    model = small(center="gaussian([[1, 0.2], [0.2, 1]])", distortion="blocks([0.1, 0.05])")
    assert changed(model, "tails[2]", 0.02).dependence.distortion.tails == (0.1, 0.02)
    assert changed(model, "center.correlation[2][1]", 0.6).dependence.center.correlation == (
        (1, 0.6),
        (0.6, 1),
    )
    assert changed(small(distortion="blocks([0.1])"), "tails", 0.2).dependence.distortion.tails == (0.2,)
    with pytest.raises(InputError, match=r"such as dependence.distortion.tails\[1\]"):
        changed(model, "tails", 0.2)
    with pytest.raises(InputError, match="entries 1 to 2"):
        changed(model, "tails[0]", 0.2)


def test_names_with_dots_and_names_that_differ_in_case():
    model = small(risks={"U.S. fire": "normal(0, 1)", "a": "normal(0, 1)", "A": "normal(0, 1)"})
    for position, name in enumerate(["U.S. fire", "a", "A"]):
        means = [risk.marginal.mean for risk in changed(model, f"{name}.mean", 7).risks]
        assert means == [7 * (i == position) for i in range(3)]


WORDS = ["risks", "a", "b", "sd", "mean", "level", "center", "correlation", ".", ".", "[1]", "[0]", "2", "²"]


@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=6).map("".join), st.floats(-2, 2))
def test_any_path_gives_a_model_or_a_clear_error(path, value):
    try:
        assert isinstance(changed(small(), path, value), dmcore.Model)
    except InputError as error:
        assert str(error).endswith((".", "?"))
