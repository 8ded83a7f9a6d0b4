"""The SPEC notation, such as ``gumbel(theta=1.7)``. It is parsed and never evaluated."""

import ast
import re
import warnings
from dataclasses import dataclass
from typing import Any

from dmcore.base import limits
from dmcore.base.errors import InputError, brief

_WORDS = {"true": True, "false": False}


class Typed(str):
    """A SPEC from the command line. Its paths start from the working folder, and not from a model file's."""


@dataclass(frozen=True)
class Call:
    """A component's name with its arguments, not yet looked up."""

    name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]

    def __repr__(self) -> str:
        return f"{self.name}(...)"


def parse_spec(text: str) -> Call:
    """Read ``name`` or ``name(value, key=value, ...)``; values are numbers, text, lists, tables or SPECs."""
    if len(text) > limits.SPEC_CHARACTERS:
        raise InputError(f"A SPEC may have {limits.SPEC_CHARACTERS:,} characters at most. Use a model file.")
    if re.fullmatch(r"[\w\- ]+", text.strip()):
        return Call(text.strip(), (), {})
    # Python's grammar has no hyphens in names, so the outer name is split off first.
    name, bracket, rest = text.strip().partition("(")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(f"f{bracket}{rest}", mode="eval").body
        call = _value(tree)
        if not isinstance(call, Call):
            raise SyntaxError("expected a name and its parameters")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "it is malformed"
        raise InputError(f"Cannot read {brief(text)}: {reason}. Write it like gumbel(theta=1.7).") from None
    return Call(name.strip(), call.arguments, call.keywords)


def split_label(text: str) -> tuple[str | None, str]:
    """Split ``label=SPEC`` into its parts; the label is None where there is none."""
    label, sign, rest = text.partition("=")
    return (label.strip(), type(text)(rest)) if sign and "(" not in label else (None, text)


def _value(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() as value):
            return value
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=ast.Constant(value=int() | float() as number)):
            return -number if isinstance(node.op, ast.USub) else number
        case ast.UnaryOp(op=ast.USub(), operand=ast.Name(id="inf")):
            return "-inf"
        case ast.Name(id=word):
            return _WORDS.get(word, word)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item) for item in items]
        case ast.Dict(keys=keys, values=values):
            return _table([_value(key) for key in keys], values)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            named = _table([keyword.arg for keyword in keywords], [keyword.value for keyword in keywords])
            return Call(name, tuple(_value(argument) for argument in arguments), named)
    raise SyntaxError("only numbers, text, lists, tables and components are allowed")


def _table(keys: list[Any], values: list[ast.expr]) -> dict[str, Any]:
    if not all(isinstance(key, str) for key in keys):
        raise SyntaxError("keys must be names")
    if len(set(keys)) < len(keys):
        raise SyntaxError("a key is given twice")
    return {key: _value(value) for key, value in zip(keys, values, strict=True)}
