"""From the text of an expression to its nodes. Nothing in the text is executed.

The text is first cut into numbers, names and operators. Python's parser then sees only the
operators, with a placeholder for each number and name, so that any name will do and `^` is a power.
"""

import ast
import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from sensorjury.model.expressions import Node
from sensorjury.model.graph import FUNCTIONS, Graph

MAX_LENGTH = 20_000  # characters
MAX_OPERATORS = 1_000
MAX_DEPTH = 100
CONSTANTS = {"pi": math.pi, "π": math.pi}

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*|`[^`]+`)"
    r"|(?P<operator>\*\*|[-+*/^(),−–\u2010\u2011·×⋅∗÷])"
    r"|(?P<other>\S)"
)
_SPELLINGS = str.maketrans(
    {"^": "**", "÷": "/"} | dict.fromkeys("−–\u2010\u2011", "-") | dict.fromkeys("·×⋅∗", "*")
)
_TOO_DEEP = f"the expression is nested more than {MAX_DEPTH} deep; simplify it"
_SHOWN = 40  # characters on each side of the place of an error


class ExpressionError(ValueError):
    """Says what is wrong, and shows the expression with a mark under the place."""

    def __init__(self, message: str, text: str, at: int) -> None:
        start, stop = max(at - _SHOWN, 0), at + _SHOWN
        before = "…" * bool(start) + text[start:at]
        line = before + text[at:stop] + "…" * (stop < len(text))
        line = "".join(c if c.isprintable() else " " for c in line)
        mark = " " * len(before) + "^"
        super().__init__(f"at character {at + 1}, {message}\n    {line}\n    {mark}")


class Token(NamedTuple):
    kind: str
    text: str
    at: int


class Expression:
    """A text that is well formed. Raises ExpressionError if it is not."""

    def __init__(self, text: str) -> None:
        self._text = text
        if len(text) > MAX_LENGTH:
            raise self.error(
                f"the expression passes the limit of {MAX_LENGTH:,} characters", MAX_LENGTH
            )
        self._tokens = self._cut()
        self._check_order()
        # Every token takes three columns, so a column of the tree tells its token.
        words = [t.text if t.kind == "operator" else "x" for t in self._tokens]
        try:
            self._tree = ast.parse("".join(word.ljust(3) for word in words), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):  # the order is right, so it is the depth
            raise self.error(_TOO_DEEP, 0) from None

    def error(self, message: str, at: int) -> ExpressionError:
        return ExpressionError(message, self._text, at)

    def variables(self) -> list[Token]:
        """The names in it, other than those of functions."""
        following = [token.text for token in self._tokens[1:]] + [""]
        pairs = zip(self._tokens, following, strict=True)
        return [token for token, after in pairs if token.kind == "name" and after != "("]

    def build(self, graph: Graph, meanings: Mapping[str, Node]) -> Node:
        """Its nodes, with `meanings` in place of its names."""

        def convert(tree: ast.expr, depth: int) -> Node:
            token = self._tokens[tree.col_offset // 3]
            if depth > MAX_DEPTH:
                raise self.error(_TOO_DEEP, token.at)
            try:
                node = self._node(tree, graph, meanings, lambda part: convert(part, depth + 1))
            except ArithmeticError as failure:
                raise self.error(str(failure), token.at) from None
            if graph.depth(node) > MAX_DEPTH:
                raise self.error(_TOO_DEEP, token.at)
            return node

        return convert(self._tree, 0)

    def _node(
        self,
        tree: ast.expr,
        graph: Graph,
        meanings: Mapping[str, Node],
        convert: Callable[[ast.expr], Node],
    ) -> Node:
        token = self._tokens[tree.col_offset // 3]
        match tree:
            case ast.Name() if token.kind == "number":
                return graph.number(float(token.text))
            case ast.Name():
                name = declared(token.text, meanings)
                if name is None and token.text not in CONSTANTS:
                    raise self.error(self._unknown(token, meanings), token.at)
                return graph.number(CONSTANTS[token.text]) if name is None else meanings[name]
            case ast.UnaryOp(ast.UAdd(), operand):
                return convert(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return graph.apply("neg", convert(operand))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return graph.total([(op, convert(term)) for op, term in _terms(tree)])
            case ast.BinOp(left, ast.Mult(), right):
                return graph.apply("mul", convert(left), convert(right))
            case ast.BinOp(left, ast.Div(), right):
                return graph.apply("div", convert(left), convert(right))
            case ast.BinOp(left, ast.Pow(), right):
                return graph.power(convert(left), convert(right))
            case ast.Call(ast.Name(), args, []):
                function = self._function(token, len(args), meanings)
                return function(graph, *map(convert, args))
        raise self.error(
            "a comma stands only between arguments; write decimals with a point", token.at
        )

    def _function(self, token: Token, given: int, names: Collection[str]) -> Callable[..., Node]:
        name = token.text
        if name not in FUNCTIONS:
            near = difflib.get_close_matches(name.lower(), FUNCTIONS, 1)
            cure = f"did you mean '{near[0]}'?" if near else f"there are {', '.join(FUNCTIONS)}"
            if declared(name, names) or name in CONSTANTS:
                cure = "to multiply, write *"
            raise self.error(f"'{name[:200]}' is no function; {cure}", token.at)
        count, function = FUNCTIONS[name]
        if given != count and (count or given < 2):
            wanted = "1 argument" if count == 1 else f"{count or '2 or more'} arguments"
            raise self.error(f"{name} takes {wanted}, not {given}", token.at)
        return function

    def _unknown(self, token: Token, names: Collection[str]) -> str:
        longer = [name for name in names if name in self._text and token.text in name]
        if longer and not longer[0].isidentifier():
            cure = f"write `{longer[0]}` in backticks"
        elif token.text in FUNCTIONS:
            cure = f"a function needs brackets, as in {token.text}(x)"
        elif token.text == "e":
            cure = "for a power of e, write exp(x)"
        else:
            cure = suggestion(token.text, names) or "add it to the states, inputs or parameters"
        return f"the name '{token.text[:200]}' is unknown; {cure}"

    def _cut(self) -> list[Token]:
        tokens = []
        for found in _TOKEN.finditer(self._text):
            kind, text = str(found.lastgroup), found.group()
            if kind == "other":
                cure = "use + - * / ^ and round brackets, and put an unusual name in `backticks`"
                raise self.error(f"{text!r} cannot be used; {cure}", found.start())
            text = text.strip("`") if kind == "name" else text.translate(_SPELLINGS)
            tokens.append(Token(kind, text, found.start()))
        return tokens

    def _check_order(self) -> None:
        """Values and operators must alternate, and brackets must close."""
        opened: list[int] = []
        operators, before = 0, Token("operator", "+", 0)
        for token in self._tokens:
            sign = token.text if token.kind == "operator" else ""
            if before.kind == "operator" and before.text != ")":
                if sign not in ("", "(", "+", "-"):
                    raise self.error(f"a number or a name is missing before '{sign}'", token.at)
            elif not sign or (sign == "(" and before.kind != "name"):
                raise self.error("an operator is missing; to multiply, write *", token.at)
            if sign == "(":
                opened.append(token.at)
            elif sign == ")" and not opened:
                raise self.error("this bracket was never opened", token.at)
            elif sign == ")":
                opened.pop()
            elif sign:
                operators += 1
            if len(opened) > MAX_DEPTH:
                raise self.error(_TOO_DEEP, token.at)
            if operators > MAX_OPERATORS:
                raise self.error(f"there are more than {MAX_OPERATORS:,} operators", token.at)
            before = token
        if before.kind == "operator" and before.text != ")":
            raise self.error("a number or a name is missing at the end", len(self._text))
        if opened:
            raise self.error("this bracket is never closed", opened[-1])


def declared(name: str, names: Collection[str]) -> str | None:
    """The one of `names` that is `name`, or that differs only as the micro sign does from mu."""
    if name in names:
        return name
    plain = unicodedata.normalize("NFKC", name)
    if plain.isascii() and plain != name:  # x² is not x2
        return None
    alike = [each for each in names if unicodedata.normalize("NFKC", each) == plain]
    return alike[0] if len(alike) == 1 else None


def suggestion(name: str, names: Collection[str]) -> str:
    """A question that offers the nearest of `names`, or nothing."""
    by_lower = {each.lower(): each for each in names}
    near = difflib.get_close_matches(name[:200].lower(), by_lower, 1, 0.5)
    return f"did you mean '{by_lower[near[0]]}'?" if near else ""


def _terms(tree: ast.expr) -> list[tuple[str, ast.expr]]:
    """A sum's terms, found in a loop, since the tree of a long sum is deep."""
    terms = []
    while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
        terms.append(("add" if isinstance(tree.op, ast.Add) else "sub", tree.right))
        tree = tree.left
    return [("add", tree), *reversed(terms)]
