"""Tries a kind's laws on drawn parameters, and shrinks those that break one."""

import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from traceback import extract_tb
from typing import Any, NoReturn

import hypothesis
import numpy as np
from hypothesis import strategies as st
from hypothesis.errors import Flaky, Unsatisfiable
from pydantic import Field

from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.record import Record
from dmcore.interfaces import KINDS
from dmcore.plugins.component import Component
from dmcore.simulation.executor import numerical_work
from dmcore.testing.laws import Case, Law, Suite, Violation
from dmcore.testing.parameters import Drawer, Overrides

FALSE_ALARM_RATE = 1e-6

_SHRINK_STEPS = 60
_EXAMPLES_A_METHOD, _CHEAP_EXAMPLES = 6, 4
_BUILDING, _NO_EXAMPLE = "builds, or refuses with InputError", "a valid example"
_MEMBERS = 15
_SETTINGS = hypothesis.settings(
    database=None,
    deadline=None,
    phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
    suppress_health_check=list(hypothesis.HealthCheck),
    verbosity=hypothesis.Verbosity.quiet,
    report_multiple_bugs=False,
)


class BrokenLaw(AssertionError):
    """A component broke a law.

    Args:
        message: The evidence.
        law: The name of the law.
        example: The smallest example found that breaks it, as a SPEC.
    """

    def __init__(self, message: str, law: str = "", example: str = "") -> None:
        super().__init__(message)
        self.law, self.example = law, example


@dataclass(frozen=True)
class Report:
    """A check that passed: the number of examples, and to how many of them each law applied."""

    kind: str
    name: str
    examples: int
    laws: Mapping[str, int]

    def __str__(self) -> str:
        held = "; ".join(law for law, count in self.laws.items() if count)
        unused = "; ".join(law for law, count in self.laws.items() if not count)
        examples = f"{self.examples} example{'s' * (self.examples != 1)}"
        return f"The {self.name} {self.kind} passed on {examples}.\nHeld: {held}." + (
            f"\nDid not apply: {unused}." if unused else ""
        )

    __repr__ = __str__


class Effort(Record):
    """How hard a check looks."""

    examples: int = Field(ge=1, le=10_000)
    size: int = Field(ge=2**11, le=2**24)
    seed: int = Field(ge=0, lt=2**63)
    dims: tuple[int, ...] = Field(min_length=1)

    @classmethod
    def title(cls) -> str:
        return "the kit"


def check(
    component: type[Component] | Component,
    *,
    parameters: Overrides | None = None,
    dims: Sequence[int] = (2, 3, 4, 5),
    examples: int = 24,
    size: int = 2**19,
    seed: int = 0,
) -> Report:
    """Try every law on a family, or on one member of it. Raises `BrokenLaw` for the first that fails.

    Args:
        component: A component class, or one component.
        parameters: A table that maps fields to Hypothesis strategies or values, or a function of `draw` and
            `dim` that returns one. Other fields follow their declarations.
        dims: The numbers of risks to try.
        examples: How many sets of parameters to try. Cheap kinds get more, and algorithms fewer.
        size: The sample size of a statistical law.
        seed: The seed of the examples and their samples.
    """
    __tracebackhide__ = True
    effort = Effort(examples=examples, size=size, seed=seed, dims=dims)
    for dim in effort.dims:
        if not 2 <= dim <= 1000:
            raise InputError(f"holds {dim}, but the kit tries 2 to 1,000 risks.", "dims")
    family = component if isinstance(component, type) else type(component)
    if not issubclass(family, tuple(KINDS.values())) or family in KINDS.values():
        raise InputError(f"Expected a component or its class, but got {brief(component)}.")
    for key in parameters if isinstance(parameters, Mapping) else ():
        if key not in family.model_fields:
            way_out = suggest(key, family.model_fields)
            raise InputError(f"is not a field of {family.title()}. {way_out}", "parameters", key)
    if isinstance(component, Component):
        parameters = component.as_keywords()
    # Only values are judged, so that the verdict does not depend on the caller's warning filters.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), numerical_work():
        outcome = _Search(family, _suite(family), parameters, effort).run()
    if isinstance(outcome, BrokenLaw):
        raise outcome
    return outcome


def enrol(component: type[Component] | Component, **options: Any) -> Callable[[], None]:
    """A pytest test that runs `check` with these options: ``test_conformance = enrol(MyCopula)``.

    Args:
        component: A component class, or one component.
        **options: Keyword arguments of `check`.
    """

    def test_conformance() -> None:
        __tracebackhide__ = True
        check(component, **options)

    return test_conformance


def member(family: type[Component], risks: int = 2) -> Component:
    """An ordinary member of a family, for a test that should outlive changes to its parameters.

    Args:
        family: A component class. Its defaults are kept, and any other field is drawn as in `check`.
        risks: The number of risks that the member must suit.
    """
    suite, found = _suite(family), []
    with suppress(InputError):
        suite.admit(plain := family(), risks)
        return plain

    @hypothesis.seed(0)
    @hypothesis.settings(_SETTINGS, max_examples=_MEMBERS, phases=[hypothesis.Phase.generate])
    @hypothesis.given(st.data())
    def collect(data: st.DataObject) -> None:
        try:
            drawn = Drawer(data, risks, family, tuning=suite.method, depth=1).keywords(family)
            needed = {key: value for key, value in drawn.items() if family.model_fields[key].is_required()}
            suite.admit(component := family(**needed or drawn), risks)
        except InputError:
            hypothesis.reject()
        found.append(component)

    with suppress(Unsatisfiable):
        collect()
    if not found:
        raise InputError(f"No parameters were found for {family.title()}. Give its fields defaults.")
    # The first draws lie at the bounds, and so do the ends of this order.
    return sorted(found, key=str)[len(found) // 2]


def _suite(family: type[Component]) -> Suite:
    return import_module(f"{__package__}.{family.kind}s").suite


class _Failed(Exception):
    """Tells Hypothesis to shrink this example."""


@dataclass
class _Search:
    family: type[Component]
    suite: Suite
    overrides: Overrides | None
    effort: Effort
    verdicts: dict[str, BrokenLaw | None] = field(default_factory=dict)
    applied: Counter[str] = field(default_factory=Counter)
    failure: BrokenLaw | None = None
    culprit: Law | None = None
    shrunk: int = 0
    refusal: str = ""

    @property
    def examples(self) -> int:
        wanted = self.effort.examples * (_CHEAP_EXAMPLES if self.suite.cheap else 1)
        return -(-wanted // _EXAMPLES_A_METHOD) if self.suite.method else wanted

    def run(self) -> Report | BrokenLaw:
        @hypothesis.seed(self.effort.seed)
        @hypothesis.settings(_SETTINGS, max_examples=self.examples)
        @hypothesis.given(st.data())
        def search(data: st.DataObject) -> None:
            self._try(data)

        try:
            search()
        except (_Failed, Flaky):
            if self.failure is None:
                raise
            return self.failure
        except Unsatisfiable:
            pass
        return self._conclusion()

    def _conclusion(self) -> Report | BrokenLaw:
        way_out = "Give `parameters` or `dims`, or implement the hook dmcore_parameters."
        if not self.verdicts:
            return self._broken(
                _NO_EXAMPLE, f"All draws were refused, the last with: {self.refusal} {way_out}"
            )
        for law in self.suite.laws:
            if law.essential and not self.applied[law.name]:
                evidence = (
                    "Every example was too noisy to judge. Give a larger `size`, or other `parameters`."
                )
                return self._broken(law.name, evidence)
        laws = {law.name: self.applied[law.name] for law in self.suite.laws}
        return Report(self.family.kind, self.family.name, len(self.verdicts), laws)

    def _try(self, data: st.DataObject) -> None:
        dim = data.draw(st.sampled_from(self.suite.dims or self.effort.dims))
        try:
            drawer = Drawer(data, dim, self.family, tuning=self.suite.method)
            keywords = drawer.keywords(self.family, self.overrides)
        except InputError as error:
            self._refuse(error)
        example = _spec(self.family.name, keywords) + ("" if self.suite.dims else f" with {dim} risks")
        if example not in self.verdicts:
            # Each step of shrinking may draw a large sample, so their number is bounded.
            if self.shrunk >= _SHRINK_STEPS:
                return
            self.verdicts[example] = self._judge(keywords, dim, example)
            self.shrunk += self.culprit.every if self.failure and self.culprit else self.failure is not None
        verdict = self.verdicts[example]
        if verdict is not None and (self.failure is None or verdict.law == self.failure.law):
            # Hypothesis replays the smallest example last.
            self.failure = verdict
            raise _Failed

    def _refuse(self, error: InputError) -> NoReturn:
        self.refusal = str(error)
        hypothesis.reject()

    def _judge(self, keywords: dict[str, Any], dim: int, example: str) -> BrokenLaw | None:
        try:
            component = self.family(**keywords)
            self.suite.admit(component, dim)
        except InputError as error:
            self._refuse(error)
        except Exception as error:
            return self._caught(_BUILDING, error, example)
        # By the union bound, all laws on all examples together keep to the stated rate.
        alpha = FALSE_ALARM_RATE / (self.examples * len(self.suite.laws))
        case = Case(component, dim, self.effort.size, alpha, self.effort.seed)
        due = [law for law in self.suite.laws if self.applied[law.name] * law.every <= len(self.verdicts)]
        for law in [self.culprit] if self.culprit else due:
            try:
                self.applied[law.name] += law.applies_and_holds(case)
            except Exception as error:
                self.culprit = law
                return self._caught(getattr(error, "law", law.name), error, example)
        return None

    def _caught(self, law: str, error: Exception, example: str) -> BrokenLaw:
        if isinstance(error, Violation):
            return self._broken(law, str(error), example)
        frames = extract_tb(error.__traceback__)
        source = getattr(sys.modules.get(self.family.__module__), "__file__", None)
        frame = next((frame for frame in reversed(frames) if frame.filename == source), frames[-1])
        place = f"in {frame.name}, {Path(frame.filename).name} line {frame.lineno}"
        broken = self._broken(law, f"It raised {type(error).__name__}: {error} ({place}).", example)
        broken.__cause__ = error
        return broken

    def _broken(self, law: str, evidence: str, example: str = "") -> BrokenLaw:
        lines = [f'The {self.family.name} {self.family.kind} fails "{law}".', evidence]
        return BrokenLaw("\n".join(lines + [f"Smallest example: {example}"] * bool(example)), law, example)


def _spec(name: str, keywords: Mapping[str, Any]) -> str:
    """The parameters in full, so that they can be pasted into a flag."""
    inner = ", ".join(f"{key}={_text(value)}" for key, value in keywords.items() if value is not None)
    return f"{name}({inner})" if inner else name


def _text(value: Any) -> str:
    if isinstance(value, Component):
        return _spec(value.name, value.as_keywords())
    if isinstance(value, Record | Mapping):
        items = value.as_keywords() if isinstance(value, Record) else value
        return (
            "{" + ", ".join(f"{json.dumps(k)}: {_text(v)}" for k, v in items.items() if v is not None) + "}"
        )
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_text, value))}]"
    return json.dumps(value.item() if isinstance(value, np.generic) else value, default=repr)
