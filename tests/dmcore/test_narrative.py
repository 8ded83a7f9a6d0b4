import pytest

from dmcore.results import narrative
from dmcore.results.parts import Bracket
from reported import Page, quick


def estimate(value, stderr=0.01):
    return {"value": value, "stderr": stderr}


def region(name="top", weights=(1, 0, 0), **fields):
    shortfalls = {candidate: estimate(0.0) for candidate in "abc"}
    known = {"name": name, "probability": 0.1, "matters": True, "tied": (), "shortfalls": shortfalls}
    return {**known, "weights": dict(zip("abc", weights, strict=True)), **fields}


def result(**changes):
    fields = {
        **estimate(12.0),
        "interval": (11.98, 12.02),
        "benchmarks": {"independent": estimate(8.0), "comonotone": estimate(15.0)},
        "best": {**estimate(9.0), "certified": True, "weights": {}},
        "regions": [region()],
    }
    return quick().replace(**fields | changes)


def finding(**changes):
    return " ".join(narrative.finding(result(**changes)))


def test_the_finding_gives_the_right_sizes_and_directions():
    text = finding()
    assert "50% more than if the risks were independent (8.00), and 20% less than if they rose" in text
    assert "the choice among them is worth 3.00" in text
    assert "In the region “top”, the worst copula is “a”." in text


def test_a_difference_within_the_error_is_not_given_a_direction():
    assert "the same, within its error, as if the risks" in finding(
        benchmarks={"independent": estimate(12.01)}
    )


def test_no_percentage_is_taken_of_a_gain():
    assert "14.00 more than" in finding(benchmarks={"independent": estimate(-2.0)})


def test_an_uncertified_best_case_only_bounds_the_range():
    assert "worth at least 3.00" in finding(best={**estimate(9.0), "certified": False, "weights": {}})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"tied": ("a", "b")}, "“a” and “b” are tied for worst"),
        ({"matters": False, "reason": "it is far", "tied": ("a", "b", "c")}, "no effect, as it is far"),
        ({"weights": (0.25, 0.75, 0)}, "a mixture of “b” and “a”"),
    ],
)
def test_no_single_winner_is_named_without_one(fields, words):
    text = Page(result(regions=[region(**fields)])._repr_html_()).text
    assert words in text
    assert "is “a”" not in text
    assert "100%" not in text


def test_risks_that_contribute_alike_are_named_together():
    def parts(*values):
        return {n: {**estimate(v), "standalone": estimate(9.0)} for n, v in zip("xyz", values, strict=True)}

    assert "The risk “y” contributes most: 6.00, or 50% of the total." in finding(allocation=parts(2, 6, 4))
    assert "The risks “y” and “z” contribute most" in finding(allocation=parts(2, 5.001, 4.999))


@pytest.mark.parametrize(
    ("value", "stderr", "words"),
    [
        (14.7628, 0.001, "14.76"),
        (14.7628, 2, "14.8"),
        (6.3361e10, 1e5, "63.36 billion"),
        (-2.5e6, 0, "-2.500 million"),
        (123456.7, 0, "123,500"),
        (0, 0, "0"),
    ],
)
def test_amounts_in_words(value, stderr, words):
    assert narrative.Amounts.near(value).words(value, stderr) == words


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [(7.0759, 7.1171, "7.075 to 7.118"), (-0.26, 1.01, "-0.3 to 1.1"), (15.497949, 15.497949, "15.4979")],
)
def test_a_bracket_is_rounded_outward(low, high, text):
    assert narrative.Amounts.near(10).bracket(Bracket(low=low, high=high)) == text
