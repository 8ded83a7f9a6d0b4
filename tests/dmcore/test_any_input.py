"""Any input gives a model, a result or a clear error, and none of it runs."""

import copy
import json
import sys
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmcore
from dmcli.assemble import example_path
from dmcore import InputError, Model, Result
from dmcore.base.spec import parse_spec
from dmcore.interfaces import KINDS
from dmcore.plugins.registry import registry
from support import example

FAMILIES = [family for kind in KINDS for family in registry().families(kind)]
NAMES = sorted({family.name for family in FAMILIES})
KEYS = sorted({key for family in FAMILIES for key in family.model_fields} | {"type"})

numbers = st.floats() | st.integers() | st.sampled_from([0, 1, 2, -1, 0.5, 0.04, 1e-320, 1e308, 10**400])
words = st.sampled_from(NAMES + KEYS) | st.text(max_size=8)
values = st.recursive(
    numbers | words | st.booleans() | st.none(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner, max_size=3),
    max_leaves=8,
)
specs = st.lists(words | numbers.map(str) | st.sampled_from(list("()[]{},=:-'\" \n.*")), max_size=14).map(
    "".join
)


@cache
def result():
    return dmcore.run(example("inverse-gaussian"), samples=1024, allocate=True, bounds=True).to_dict()


def mutated(data, document):
    """The document with one entry replaced, added or removed."""
    document = node = copy.deepcopy(document)
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 3))):
            break
        node = node[key]
    action = data.draw(st.sampled_from(["replace", "replace", "remove", "add"]))
    if action == "remove":
        del node[key]
    else:
        node[data.draw(words) if action == "add" and isinstance(node, dict) else key] = data.draw(values)
    return document


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "file"


@settings(max_examples=400)
@given(specs, st.sampled_from(list(KINDS.values())))
def test_any_spec(text, kind):
    with suppress(InputError):
        assert isinstance(kind.create(text), kind)


@given(
    st.dictionaries(
        st.sampled_from(["a", "theta"]), st.lists(st.floats(allow_nan=False, allow_infinity=False))
    )
)
def test_a_spec_keeps_its_values(keywords):
    call = parse_spec(f"name({', '.join(f'{key}={value}' for key, value in keywords.items())})")
    assert (call.name, call.keywords) == ("name", keywords)


@settings(max_examples=600)
@given(st.data())
def test_any_parameters(data):
    family = data.draw(st.sampled_from(FAMILIES))
    fields = {
        key: data.draw(numbers | values)
        for key, field in family.model_fields.items()
        if field.is_required() or data.draw(st.booleans())
    }
    with suppress(InputError):
        built = family.interface().create({"type": family.name, **fields})
        assert family.interface().create(json.loads(json.dumps(built.to_dict(), allow_nan=False))) == built


@settings(max_examples=300)
@given(st.data())
def test_any_model_file(path, data):
    path.write_text(json.dumps(mutated(data, example("inverse-gaussian").to_dict())))
    with suppress(InputError):
        model = Model.load(path)
        model.save(path, overwrite=True)
        assert Model.load(path) == model


@settings(max_examples=200)
@given(st.integers(0, 600), st.integers(0, 20), st.binary(max_size=8))
def test_any_damage_to_a_model_file(path, start, length, junk):
    content = example_path("inverse-gaussian").read_bytes()
    path.write_bytes(content[:start] + junk + content[start + length :])
    try:
        assert Model.load(path).risks
    except InputError as error:
        assert str(error).startswith(str(path))


@settings(max_examples=300)
@given(st.data())
def test_any_result_file(path, data):
    path.write_text(json.dumps(mutated(data, result())))
    with suppress(InputError):
        loaded = Result.load(path)
        assert str(loaded) and loaded._repr_html_() and Result(**json.loads(loaded.to_json())) == loaded


@pytest.mark.parametrize(
    "marginal",
    [
        "__import__('this')",
        "normal(__import__('this'), 1)",
        "normal((lambda: 1)(), 1)",
        "normal(1 + 1, 1)",
        "this.s",
        {"type": "this"},
        {"type": "this:s"},
        {"type": "scipy", "distribution": "test"},
        {"type": "scipy", "distribution": "__loader__"},
    ],
)
def test_nothing_is_evaluated_or_imported(marginal):
    with pytest.raises(InputError):
        dmcore.Marginal.create(marginal)
    assert "this" not in sys.modules
