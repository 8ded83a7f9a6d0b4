"""How the kit draws, shrinks and reports."""

from typing import Annotated, Literal

import numpy as np
import pytest
from hypothesis import strategies as st
from pydantic import Field
from scipy.stats import binom

from dmcore import Aggregation, Copula, InputError, Marginal, Record
from dmcore.testing import BrokenLaw, check, enrol
from dmcore.testing.evidence import bounded_margin, integral, plausible


class Plain(Aggregation):
    def total(self, x):
        return x.sum(axis=1)


class FailsWhenLarge(Plain):
    first: float = Field(ge=0, le=100)
    second: float = Field(ge=1, le=100)

    def total(self, x):
        return super().total(x) * (np.nan if self.first >= 2 else 1)


def test_a_failure_gives_the_smallest_parameters_as_a_spec():
    with pytest.raises(BrokenLaw, match="total returned NaN") as caught:
        check(FailsWhenLarge)
    assert caught.value.example == "fails_when_large(first=2.0, second=1.0) with 2 risks"
    assert Aggregation.create(caught.value.example.split(" with")[0]) == FailsWhenLarge(first=2, second=1)


def test_the_author_overrides_fields_singly_or_jointly():
    assert check(FailsWhenLarge, parameters={"first": st.floats(0, 1)}).examples > 10
    assert check(FailsWhenLarge, parameters=lambda draw, dim: {"first": draw(st.just(dim / 3))}).examples > 10
    with pytest.raises(BrokenLaw, match=r"first=7\.5"):
        enrol(FailsWhenLarge, parameters={"first": 7.5})()


def test_one_member_is_checked_alone():
    assert check(FailsWhenLarge(first=1, second=3), dims=[7]).examples == 1
    with pytest.raises(BrokenLaw, match=r"first=50\.0, second=3\.0"):
        check(FailsWhenLarge(first=50, second=3))


def test_every_sort_of_field_is_drawn_within_its_declaration():
    seen = []

    class Part(Record):
        size: int = Field(gt=2, lt=6)

    class Everything(Plain):
        rate: float = Field(gt=0, lt=1e-3)
        far: float = Field(le=-1e4)
        mode: Literal["a", "b"]
        flag: bool
        label: str = Field(examples=["x", "y"])
        either: float | tuple[Annotated[float, Field(ge=1)], ...]
        pair: tuple[int, float]
        matrix: tuple[tuple[float, ...], ...]
        part: Part | None = None
        inner: Marginal

        def check(self, dim):
            seen.append(self)

    assert check(Everything, examples=8).examples == len(seen) > 20
    for key in Everything.model_fields:
        assert len({getattr(each, key) for each in seen}) > 1, key
    assert {type(each.either) for each in seen} == {float, tuple}


def test_a_check_with_no_valid_example_fails():
    class SixRisks(Plain):
        def check(self, dim):
            if dim != 6:
                raise InputError("It is for six risks.")

    class Worded(Plain):
        word: str

    with pytest.raises(BrokenLaw, match=r"All draws were refused.*six risks.*`dims`"):
        check(SixRisks)
    with pytest.raises(BrokenLaw, match=r"word cannot be drawn.*dmcore_parameters"):
        check(Worded)
    assert (
        check(SixRisks, dims=[6]).examples == check(Worded, parameters={"word": "a"}, dims=[2]).examples == 1
    )


def test_an_exception_is_a_failure_with_its_place():
    class Dividing(Plain):
        by: float = Field(ge=0)

        def check(self, dim):
            return 1 / self.by

    with pytest.raises(BrokenLaw, match=r"ZeroDivisionError.*in check, test_search\.py line") as caught:
        check(Dividing)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        ("gumbel", {}, "Expected a component"),
        (Copula, {}, "Expected a component"),
        (Plain, {"examples": 0}, "examples is 0"),
        (Plain, {"dims": [1]}, "dims holds 1"),
        (FailsWhenLarge, {"parameters": {"frist": 1}}, "Did you mean 'first'"),
    ],
)
def test_bad_arguments_are_refused(subject, options, message):
    with pytest.raises(InputError, match=message):
        check(subject, **options)


@pytest.mark.parametrize("chance", [1e-4, 0.03, 0.5, 1.0])
def test_the_binomial_test_keeps_its_level(chance):
    counts, alpha = np.arange(2001), 1e-3
    refused = ~np.array([plausible(count, 2000, chance, alpha) for count in counts])
    assert refused.any()
    assert binom.pmf(counts, 2000, chance)[refused].sum() <= alpha


def test_the_bernstein_margin_keeps_its_level_on_skewed_values():
    values = np.random.default_rng(0).random((2000, 200)) ** 50
    assert (np.abs(values.mean(axis=1) - 1 / 51) > bounded_margin(values, 0.05)).mean() <= 0.05


@pytest.mark.parametrize("steps", [1, 8, 37, 1000, 10**5])
def test_the_quadrature_bounds_its_error_on_a_staircase(steps):
    value, error = integral(np.floor, np.linspace(0, steps + 0.3, 5))
    assert abs(value - (steps * (steps - 1) / 2 + 0.3 * steps)) <= error < 0.02 * value
