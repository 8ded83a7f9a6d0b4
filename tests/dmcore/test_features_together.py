"""Where reading, fitting, validating and referring to files meet, nothing misleads in silence."""

import pickle

import numpy as np
import pytest

import dmcore
from dmcore import Copula, InputError, Marginal
from dmcore.data import read_losses

SIGN = "with their sign turned"


def written(folder, text):
    (path := folder / "data.csv").write_text(text)
    return path


def test_too_few_rows_come_with_the_reason(tmp_path):
    path = written(tmp_path, "a,b\n" + "1,2\n3,5\n2,7\n" + "4,\n" * 9)
    with pytest.raises(InputError, match=r"There are 3 rows.*Dropped 9 rows with no value in b"):
        dmcore.fit(path)


def test_the_column_that_numbers_the_periods_is_not_called_left_out(tmp_path):
    losses = read_losses(written(tmp_path, "Year,Loss\n1,12\n1,85\n3,7\n4,2\n"), periods=5)
    assert losses.values[:, 0].tolist() == [97, 0, 7, 2, 0]
    assert losses.warnings == ()


def test_validate_sees_data_of_the_wrong_sign():
    model = dmcore.Model(risks={"a": "normal(1, 1)"}, center="independence", measure="avar(0.9)")
    values = np.random.default_rng(0).normal(1, 1, (200, 1))
    said = {shift: " ".join(dmcore.validate(model, values + shift).warnings) for shift in (0, -2, 2)}
    assert SIGN in said[-2]
    assert SIGN not in said[0] + said[2]


def test_a_model_says_that_its_data_were_truncated():
    values = np.random.default_rng(0).lognormal(0, 1, 400)
    fitted = dmcore.fit(values[values > 0.5], marginals="lognormal(truncated_below=0.5)", compare=False)
    assert any("recorded with truncated_below=0.5" in warning for warning in fitted.model.warnings)


@pytest.mark.parametrize(
    ("text", "note"),
    [("Loss\n-999\n3\n-999\n8\n", "`missing = -999`"), ("Profit\n-4\n3\n9\n", "turn its sign in the file")],
)
def test_simulated_years_get_the_checks_of_other_losses(tmp_path, text, note):
    assert note in " ".join(Marginal.create("empirical", file=written(tmp_path, text)).notes())


def test_a_table_of_rare_years_says_that_the_mean_is_extrapolated():
    rare, whole = (
        Marginal.create("quantiles", values=[100, 400], return_periods=[first, 100], tail="pareto")
        for first in (10, 2)
    )
    assert "starts at the return period 10" in rare.notes()[0]
    assert whole.notes() == []


def test_an_extreme_value_copula_can_be_pickled_after_use():
    copula, w = Copula.create("husler_reiss(1)"), np.array([[0.3, 0.6]])
    points = copula.from_uniforms(w, 2)
    assert (pickle.loads(pickle.dumps(copula)).from_uniforms(w, 2) == points).all()


@pytest.mark.parametrize(("last", "notes"), [(2, 1), (3, 0)])
def test_rows_of_one_event_do_not_pass_for_independent_events(tmp_path, last, notes):
    path = written(tmp_path, f"EventId,Rate,Loss\n1,0.1,100\n2,0.01,700\n{last},0.01,300\n")
    found = Marginal.create("event_loss_table", file=path).notes()
    assert sum("EventId repeats values" in note for note in found) == notes


def test_a_period_whose_row_is_dropped_does_not_pass_for_free_of_loss(tmp_path):
    losses = read_losses(written(tmp_path, "Year,Loss\n1,5\n2,N/A\n4,1\n"), periods=5)
    assert "period still counts" in losses.warnings[0]


def test_a_layer_on_a_year_loss_table_does_not_pass_for_one_on_each_event(tmp_path):
    path = written(tmp_path, "Year,Loss\n1,40\n1,40\n3,10\n")
    table = Marginal.create("empirical", file=path, years=4)
    with pytest.raises(InputError, match="added up before a layer acts"):
        Marginal.create("reinsured", of=table, retention=50)
    assert Marginal.create("reinsured", of=table, retention=50, per="year").expectation() == pytest.approx(15)


def test_a_net_loss_has_its_mean_where_the_gross_one_has_none():
    # The gross loss is -1 + Y with P(Y > y) = (1 + 2 y)^(-1/2), so min(Y, 1) has the mean sqrt(3) - 1.
    net = Marginal.create("reinsured(gpd(2, 1, location=-1), retention=0)")
    assert net.expectation() == pytest.approx(3**0.5 - 2, rel=1e-6)
