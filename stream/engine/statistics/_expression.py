"""Reads a statistic's text into a tree. Python's parser finds its shape; nothing is run as code."""

import ast
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from steadystream._errors import InputError, listing
from steadystream._types import Floats
from steadystream.engine.statistics._functions import AGGREGATES, AXES, FUNCTIONS, INTEGRALS, NAMED

LONGEST, DEEPEST = 500, 30
_QUOTED = re.compile(rb"'[^']*'|\"[^\"]*\"")
_SYNONYMS = {"BitAnd": "And", "BitOr": "Or", "Invert": "Not"}


@dataclass(frozen=True)
class Node:
    """`kind` is "number", "name", an aggregate or a function. A quantile's level is `number`."""

    kind: str
    parts: tuple["Node", ...] = ()
    number: float = 0.0
    name: str = ""
    at: int = field(default=0, compare=False)  # where it starts in the text
    text: str = field(default="", compare=False)

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def parse(label: str, text: object, option: str = "stats") -> Node:
    """`option` and `label` name the statistic in errors."""
    if not isinstance(text, str):
        raise InputError(f"{option}[{label!r}] must be text, such as 'var(x)', not {text!r:.60}")
    if len(text) > LONGEST:
        raise InputError(f"{option}[{label!r}] has {len(text):,} characters; the most is {LONGEST}")
    return _Reader(label, text, option).read()


def renamed(text: str, names: Mapping[str, str], option: str = "stats") -> str:
    """A sound expression, with other names for its metrics."""
    reader = _Reader("", text, option)
    text, found = reader.text, {each.at: each.name for each in reader.read().walk() if each.name}
    for at, name in sorted(found.items(), reverse=True):
        end = at + len(name) + 2 * (text[at] in "'\"")
        text = text[:at] + names[name] + text[end:]
    return text


def each_value(term: Node, named: Mapping[str, Floats]) -> Any:
    """Of an expression inside an aggregate, at each observation."""
    if term.kind in ("name", "number"):
        return named[term.name] if term.kind == "name" else np.float64(term.number)
    return FUNCTIONS[term.kind].apply(*(each_value(part, named) for part in term.parts))


def columns_named(name: str, names: Sequence[str]) -> list[int]:
    """A metric; or else an array's entries, a vector's (x0, x1, ...), or what * stands for."""
    if name in names:
        return [names.index(name)]
    entry = re.compile(re.escape(name) + r"\[.*\]" + r"|x\d+" * (name == "x")).fullmatch
    entries = [i for i, each in enumerate(names) if entry(each)]
    if entries or "*" not in name:
        return entries
    return [i for i, each in enumerate(names) if fnmatchcase(each, name.replace("[", "[[]"))]


def refusal(label: str, text: str, at: int, problem: str, option: str = "stats") -> InputError:
    """With the text shown, and a mark under the place."""
    shown = "".join(c if c.isprintable() else " " for c in text.strip())
    return InputError(f"{option}[{label!r}]: {problem}\n  {shown}\n  {' ' * at}^")


class _Reader:
    def __init__(self, label: str, text: str, option: str = "stats") -> None:
        self.label, self.option, self.text = label, option, re.sub(r"\s", " ", text).strip()
        # Python's parser gives places in bytes.
        self.source = self.text.encode(errors="replace")

    def read(self) -> Node:
        # A quoted name is taken letter for letter, backslashes and all.
        masked = _QUOTED.sub(lambda match: b'"' + b"_" * (len(match[0]) - 2) + b'"', self.source)
        if b"#" in masked:
            self.refuse(masked.index(b"#"), "a name with # in it needs quotes")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(masked.decode(), mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError) as error:
            at = len(masked.decode()[: (getattr(error, "offset", 0) or len(masked)) - 1].encode())
            self.refuse(at, "this is not an expression (a name that is not one word needs quotes)")
        root = self.node(tree, inside=False, depth=0)
        if not any(each.kind == "name" for each in root.walk()):
            self.refuse(0, "it uses no metric")
        return root

    def refuse(self, at: int, problem: str) -> NoReturn:
        raise refusal(self.label, self.text, self.place(at), problem, self.option) from None

    def place(self, byte: int) -> int:
        return len(self.source[:byte].decode(errors="ignore"))

    def spelling(self, tree: ast.expr) -> str:
        return self.source[tree.col_offset : tree.end_col_offset].decode(errors="replace")

    def node(self, tree: ast.expr, inside: bool, depth: int) -> Node:
        """`inside` an aggregate, an expression acts on each observation."""
        at, text = tree.col_offset, self.spelling(tree)
        if depth > DEEPEST:
            self.refuse(at, f"it is nested more than {DEEPEST} deep")

        def apply(operator: ast.AST | str, *parts: Node) -> Node:
            kind = operator if isinstance(operator, str) else type(operator).__name__
            if (kind := _SYNONYMS.get(kind, kind)) not in FUNCTIONS:
                self.refuse(at, "the operators are + - * / % **, comparisons, and, or and not")
            if FUNCTIONS[kind].slopes is None and not inside:
                self.refuse(at, f"this acts on each observation, as in mean({text})")
            return Node(kind, parts, text=text)

        def read(*trees: ast.expr) -> list[Node]:
            return [self.node(each, inside, depth + 1) for each in trees]

        match tree:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                return Node("number", number=float(value))
            case ast.Name(id="pi"):
                return Node("number", number=math.pi)
            case ast.Constant(value=str()) if _QUOTED.fullmatch(text.encode()):
                return self.name(text[1:-1], at, inside)
            case ast.Name() | ast.Attribute() | ast.Subscript():  # such as p.x and theta[0]
                return self.name(text, at, inside)
            case ast.UnaryOp(op=operator, operand=operand):
                return apply(operator, *read(operand))
            case ast.BinOp(left=left, op=operator, right=right):
                return apply(operator, *read(left, right))
            case ast.BoolOp(op=logic, values=values):
                return reduce(lambda a, b: apply(logic, a, b), read(*values))
            case ast.Compare(left=left, ops=operators, comparators=others) if len(others) <= 2:
                sides = read(left, *others)
                tests = map(apply, operators, sides, sides[1:])
                return reduce(lambda a, b: apply("And", a, b), tests)
            case ast.Call(func=ast.Name(id=function), args=arguments, keywords=[]):
                self.check_call(function, len(arguments), at)
                if function in NAMED:
                    return apply(function, *read(*arguments))
                if inside:
                    self.refuse(at, f"{function} cannot be used inside another aggregate")
                if function in AXES:
                    return self.axis(function, tree, depth)
                if function in INTEGRALS:
                    return self.integral(function, tree, depth)
                return self.aggregate(function, arguments, depth)
        problem = "only finite numbers, names, arithmetic and plain calls are allowed"
        raise refusal(self.label, self.text, self.place(at), problem, self.option)

    def name(self, name: str, at: int, inside: bool) -> Node:
        if not inside:
            self.refuse(at, f"a metric must be inside one of {listing(list(AGGREGATES))}")
        return Node("name", name=name, at=self.place(at), text=name)

    def check_call(self, function: str, given: int, at: int) -> None:
        arities = AGGREGATES | {name: each.arity for name, each in NAMED.items()}
        if self.option == "curves":
            arities |= AXES
        elif function in AXES:
            self.refuse(at, f"{function} makes a curve, so give it in curves (--curve)")
        if function not in arities:
            choices = ", ".join(arities)
            self.refuse(at, f"there is no function {function!r}; the functions are {choices}")
        if given != (arity := arities[function]) and not (function in INTEGRALS and given):
            self.refuse(at, f"{function} takes {arity} argument{'s' * (arity > 1)}, not {given}")

    def axis(self, function: str, call: ast.Call, depth: int) -> Node:
        parts = []
        for i, argument in enumerate(call.args):
            of_results = i == {"by": 1, "against": 0}.get(function)
            part = self.node(argument, not of_results, depth + 1)
            if i and function not in ("by", "against"):
                if any(each.kind == "name" for each in part.walk()):
                    self.refuse(argument.col_offset, f"{function}'s range and bins must be numbers")
                with np.errstate(all="ignore"):
                    part = Node("number", number=float(each_value(part, {})))
                if not abs(part.number) < 1e300:
                    self.refuse(argument.col_offset, "this is not a finite number")
            parts.append(part)
        return Node(
            function, tuple(parts), at=self.place(call.col_offset), text=self.spelling(call)
        )

    def integral(self, function: str, call: ast.Call, depth: int) -> Node:
        """The count of an MSD's coordinates, if it is given, is its `number`."""
        parts, count = [self.node(each, True, depth + 1) for each in call.args], 0.0
        if function == "msd_slope" and len(parts) > 1 and parts[-1].number >= 1:
            count = parts.pop().number
        for part, argument in zip(parts, call.args, strict=False):
            if not any(each.kind == "name" for each in part.walk()):
                self.refuse(argument.col_offset, f"each argument of {function} must use a metric")
        at = self.place(call.col_offset)
        return Node(function, tuple(parts), count, at=at, text=self.spelling(call))

    def aggregate(self, function: str, arguments: list[ast.expr], depth: int) -> Node:
        parts = tuple(self.node(each, True, depth + 1) for each in arguments)
        if function == "median":
            return Node("quantile", parts, 0.5)
        if function != "quantile":
            return Node(function, parts)
        if not (parts[1].kind == "number" and 0 < parts[1].number < 1):
            self.refuse(arguments[1].col_offset, "the level must lie between 0 and 1, such as 0.95")
        return Node("quantile", parts[:1], parts[1].number)
