"""Constraints as text, such as ``a + 2 * b**2 <= 1``. The text is parsed, never run.

    comparison = sum ("<=" | ">=" | "==") sum
    sum        = product {("+" | "-") product}
    product    = factor {("*" | "/") factor}
    factor     = ("+" | "-") factor | atom ["**" factor]
    atom       = number | name | "(" sum ")"

Python's own parser would refuse names such as ``yield`` and ``lambda``.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from optkit._input import checks

#: Enough for a weighted sum of several hundred variables.
MAX_LENGTH = 10_000
#: Of brackets, signs and powers within each other. It keeps the parser far from Python's limit.
MAX_NESTING = 32
#: An error shows this many characters on each side of the place.
CONTEXT = 35

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
_RELATIONS = ("<=", ">=", "==")
_ADVICE = {
    "<": "Use <=",
    ">": "Use >=",
    "=": "Use <=, >= or ==",
    "^": "Use ** for a power",
    **dict.fromkeys([*_RELATIONS, "and", ","], "Give each comparison as a text of its own"),
}

#: The terms of a linear expression: a factor for each name, and the constant under "".
Terms = dict[str, float]


@dataclass(frozen=True)
class Comparison:
    """A constraint that holds where its *excess* is at most 0, or for an equality exactly 0."""

    text: str
    is_equality: bool
    steps: tuple[float | str, ...]  #: The excess in postfix order: numbers, names and operators.

    @cached_property
    def names(self) -> set[str]:
        return {step for step in self.steps if isinstance(step, str)} - _OPERATIONS.keys()

    def excess(self, values: Mapping[str, Any]) -> Any:
        """At a number or an array for each name. It is NaN where the arithmetic is undefined."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if not isinstance(step, str):
                    stack.append(step)
                elif step in _OPERATIONS:
                    stack[-2:] = [_OPERATIONS[step](*stack[-2:])]
                else:
                    stack.append(values[step])
        return stack[0]

    def terms(self) -> Terms | None:
        """Those of the excess, if it is linear."""
        stack: list[Terms] = []
        for step in self.steps:
            if not isinstance(step, str):
                stack.append({"": step})
            elif step not in _OPERATIONS:
                stack.append({"": 0.0, step: 1.0})
            elif (terms := _combine(step, *stack[-2:])) is None:
                return None
            else:
                stack[-2:] = [terms]
        return stack[0] if all(map(math.isfinite, stack[0].values())) else None


def parse(label: str, text: str, names: Collection[str] | None = None) -> Comparison:
    """The comparison in a text on these names, or on any. An error calls the text `label`."""
    return _Parser(label, text, names).comparison()


def _combine(operator: str, left: Terms, right: Terms) -> Terms | None:
    if operator in "+-":
        sign = 1 if operator == "+" else -1
        return left | {name: left.get(name, 0.0) + sign * each for name, each in right.items()}
    if operator == "*" and len(left) == 1:
        left, right = right, left
    if operator == "**" or len(right) > 1:
        return None
    number = right[""]
    return {name: f * number if operator == "*" else f / number for name, f in left.items()}


class _Token(NamedTuple):
    kind: str | None
    text: str
    start: int


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, label: str, text: str, names: Collection[str] | None) -> None:
        self._label, self._text, self._names = label, text, names
        if len(text) > MAX_LENGTH:
            self._fail(f"is longer than {MAX_LENGTH} characters", _Token(None, "", MAX_LENGTH))
        tokens = [_Token(m.lastgroup, m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self._tokens = [_Token(None, "", len(text)), *reversed(tokens)]  #: The next is the last.
        self._steps: list[float | str] = []

    def comparison(self) -> Comparison:
        self._sum(0)
        relation = self._expect("an operator, or <=, >= or ==", *_RELATIONS)
        self._sum(0)
        self._expect("an operator or the end", "")
        self._steps += ["-", -1.0, "*"] if relation.text == ">=" else ["-"]
        comparison = Comparison(self._text, relation.text == "==", tuple(self._steps))
        if not comparison.names:
            self._fail("compares only numbers", relation)
        return comparison

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while operator := self._accept("+", "-"):
            self._product(depth)
            self._apply(operator.text, operator)

    def _product(self, depth: int) -> None:
        self._factor(depth)
        while operator := self._accept("*", "/"):
            self._factor(depth)
            self._apply(operator.text, operator)

    def _factor(self, depth: int) -> None:
        if depth > MAX_NESTING:
            self._fail(f"is nested more than {MAX_NESTING} deep", self._tokens[-1])
        if sign := self._accept("+", "-"):
            self._steps.append(0.0)
            self._factor(depth + 1)
            self._apply(sign.text, sign)
            return
        self._atom(depth)
        if operator := self._accept("**"):
            self._factor(depth + 1)
            self._apply("**", operator)

    def _atom(self, depth: int) -> None:
        token = self._tokens[-1]
        if token.kind == "number":
            self._add_number(float(self._tokens.pop().text), token)
        elif token.kind == "name":
            self._add_name(self._tokens.pop())
        else:
            self._expect("a number, a name or a bracket", "(")
            self._sum(depth + 1)
            self._expect("an operator or a closing bracket", ")")

    def _add_number(self, number: float, token: _Token) -> None:
        if not math.isfinite(number):
            self._fail("gives no finite number", token)
        self._steps.append(number)

    def _add_name(self, token: _Token) -> None:
        name, following = token.text, self._tokens[-1].text
        if following == "(":
            advice = "Only + - * / ** and brackets are allowed; a square root is ** 0.5"
            self._fail(f"calls {checks.show(name)}", token, f" {advice}.")
        if self._names is not None and name not in self._names:
            advice = checks.suggestion(name, self._names)
            listed = f" The names are {checks.show(list(self._names))}."
            listed += " To name outputs too, give objective."
            self._fail(f"has the unknown name {checks.show(name)}", token, advice or listed)
        self._steps.append(name)

    def _apply(self, operator: str, token: _Token) -> None:
        """Arithmetic on two numbers is done at once, so that a fault in it has its place."""
        left, right = self._steps[-2:]
        if operator == "/" and right == 0:
            self._fail("divides by zero", token)
        if isinstance(left, str) or isinstance(right, str):
            self._steps.append(operator)
            return
        del self._steps[-2:]
        with np.errstate(all="ignore"):
            self._add_number(float(_OPERATIONS[operator](left, right)), token)

    def _accept(self, *texts: str) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].text in texts else None

    def _expect(self, wanted: str, *texts: str) -> _Token:
        if (token := self._tokens.pop()).text not in texts:
            found = f"has {checks.show(token.text)}" if token.text else "ends"
            advice = f" {_ADVICE[token.text]}." if token.text in _ADVICE else ""
            self._fail(f"{found} where it needs {wanted}", token, advice)
        return token

    def _fail(self, fault: str, token: _Token, advice: str = "") -> NoReturn:
        first = max(0, token.start - CONTEXT)
        excerpt = self._text[first : token.start + CONTEXT]
        line = "".join(each if each.isprintable() else " " for each in excerpt)
        raise ValueError(
            f"{self._label} {fault}, at character {token.start + 1}.{advice}\n"
            f"    {line}\n    {' ' * (token.start - first)}^"
        )
