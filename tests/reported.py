"""Results and a page reader for the tests of the report, the notebook view and sweeps."""

from functools import cache
from html.parser import HTMLParser

import dmcore

NAMES = ("<script>", "$x$", "[red]", "=SUM(A1)")


def small(**changes):
    fields = {
        "risks": {"a": "normal(0, 1)", "b": "normal(1, 2)"},
        "center": "gaussian(0.3)",
        "candidates": {"weak": "gaussian(0.1)", "strong": "gaussian(0.8)"},
        "distortion": "rational(0.1)",
        "measure": "avar(0.95)",
    }
    return dmcore.Model(**fields | changes)


def fixed(**changes):
    return small(**{"candidates": {}, "distortion": None, **changes})


@cache
def quick():
    return dmcore.run(small(), samples=8192)


def awkward():
    """A model whose title, risks and candidates have names that some medium would act on."""
    return small(
        name=" ".join(NAMES),
        risks={name: f"normal(0, {i + 1})" for i, name in enumerate(NAMES)},
        candidates={name: f"gaussian({0.3 * i})" for i, name in enumerate(NAMES)},
        distortion="none",
        center=None,
    )


def crowded():
    """30 risks and 16 candidates, with long names."""
    lines = ("Motor third-party liability, commercial fleets, Northern Europe", "W" * 70, "Fire")
    risks = {f"{lines[i % 3]} {i + 1}": f"lognormal({14 + i / 20}, {0.4 + i / 60})" for i in range(30)}
    origins = ("fitted_by_maximum_likelihood_to_the_upper_tail_of_2008_to_2020", "expert view")
    candidates = {f"gaussian_{origins[i % 2]}_{i}": f"gaussian({0.3 + min(i, 13) / 25})" for i in range(16)}
    return small(name="Group model, " * 14, risks=risks, candidates=candidates, measure="avar(0.99)")


class Page(HTMLParser):
    """The tags and the visible text of some HTML."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._pieces = [], []
        self.feed(html)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag in ("p", "li", "td", "th", "dd", "dt", "text", "h1", "h2", "h3"):
            self._pieces.append(" ")

    def handle_data(self, data):
        if self.lasttag != "style":
            self._pieces.append(data)

    @property
    def sections(self):
        return [attributes["id"] for _, attributes in self.tags if "id" in attributes]
