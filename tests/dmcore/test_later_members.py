"""A plugin keeps its own meaning for a name that its interface gained later."""

from typing import ClassVar

import numpy as np
import pytest
from pydantic import Field, create_model, model_validator
from typing_extensions import override

import dmcore
from dmcore import Copula, InputError, Marginal, RiskMeasure


class Flat(Marginal):
    def cdf(self, x):
        return np.clip(x, 0, 1)

    def quantile(self, u):
        return u


class Apart(Copula):
    def from_uniforms(self, w, dim):
        return w


class Largest(RiskMeasure):
    def value(self, losses, probabilities):
        return float(losses.max())


LATER = [(base, name) for base in (Flat, Apart, Largest) for name in base._later_members if name != "_probe"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("base", "name"), LATER)
def test_a_field_may_have_the_name(base, name):
    family = create_model("WithField", __base__=base, **{name: (int, ...)})
    child = create_model("ChildWithField", __base__=family)
    for each in (family, child):
        assert getattr(each(**{name: 7}), name) == 7
        assert not each(**{name: 7}).offers(name)
        with pytest.raises(InputError, match="missing"):
            each()


def test_only_a_marked_method_serves_the_interface():
    class OwnMeaning(Flat):
        def scenarios(self):
            return ["mild", "severe"]

    class Marked(Flat):
        @override
        def scenarios(self):
            return np.array([0.25, 0.75])

    assert OwnMeaning().scenarios() == ["mild", "severe"]
    assert Marginal.create("layer", of=OwnMeaning(), retention=0.5).scenarios() is None
    assert Marginal.create("layer", of=Marked(), retention=0.5).scenarios().tolist() == [0, 0.25]


def test_only_a_marked_property_serves_the_interface():
    class OwnLabel(Largest):
        family_label: ClassVar[int] = 3

    class MarkedLabel(Largest):
        @property
        @override
        def family_label(self):
            return "the most"

    assert dmcore.Centered(of=OwnLabel()).family_label == "own_label less the mean"
    assert dmcore.Centered(of=MarkedLabel()).family_label == "the most less the mean"


def test_a_plugin_keeps_its_own_use_of_a_keyword_for_association():
    class Aliased(Apart):
        strength: float = Field(alias="kendall")

    class Converted(Apart):
        strength: float = 0

        @model_validator(mode="before")
        @classmethod
        def _convert(cls, fields):
            return {"strength": 2.0} if fields.get("upper_tail") else fields

    assert Aliased(kendall=0.4).strength == 0.4
    assert Converted(upper_tail=True).strength == 2


def test_a_method_named_kendall_is_not_hidden_by_a_stated_value():
    class WithKendall(Apart):
        strength: float = Field(ge=0, le=1)

        def kendall(self):
            return self.strength / 2

        def tau(self, dim):
            return np.array([[1, self.kendall()], [self.kendall(), 1]])

    assert WithKendall(kendall=0.2).kendall() == pytest.approx(0.2)


def test_runs_are_the_same_whatever_a_plugin_calls_its_methods():
    def refuse(self, *arguments):
        raise AssertionError("dmrisk called a plugin's own method.")

    def with_names(base, *more):
        names = (*base._later_members, *more)
        return type(
            f"Named{base.__name__}", (base,), {"__module__": __name__, **dict.fromkeys(names, refuse)}
        )

    def value(marginal, copula):
        model = dmcore.Model(risks=[marginal(), marginal()], center=copula(), measure="centered(avar(0.99))")
        return dmcore.run(model, samples=1024).value

    named = with_names(Flat, "_mass", "_slope", "libraries"), with_names(Apart, "matrix", "kendall")
    assert value(*named) == value(Flat, Apart)
