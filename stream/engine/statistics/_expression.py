"""Reads a statistic's text into a tree. Python's parser finds its shape; nothing is run as code."""

import ast
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NoReturn

from steadystream._errors import InputError, listing
from steadystream.engine.statistics._functions import AGGREGATES, FUNCTIONS, NAMED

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


def parse(label: str, text: object) -> Node:
    """`label` names the statistic in errors."""
    if not isinstance(text, str):
        raise InputError(f"stats[{label!r}] must be text, such as 'var(x)', not {text!r:.60}")
    if len(text) > LONGEST:
        raise InputError(f"stats[{label!r}] has {len(text):,} characters; the most is {LONGEST}")
    return _Reader(label, text).read()


def renamed(text: str, names: Mapping[str, str]) -> str:
    """A sound expression, with other names for its metrics."""
    reader = _Reader("", text)
    text, found = reader.text, {each.at: each.name for each in reader.read().walk() if each.name}
    for at, name in sorted(found.items(), reverse=True):
        end = at + len(name) + 2 * (text[at] in "'\"")
        text = text[:at] + names[name] + text[end:]
    return text


def refusal(label: str, text: str, at: int, problem: str) -> InputError:
    """With the text shown, and a mark under the place."""
    shown = "".join(c if c.isprintable() else " " for c in text.strip())
    return InputError(f"stats[{label!r}]: {problem}\n  {shown}\n  {' ' * at}^")


class _Reader:
    def __init__(self, label: str, text: str) -> None:
        self.label, self.text = label, re.sub(r"\s", " ", text).strip()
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
        raise refusal(self.label, self.text, self.place(at), problem) from None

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
                return self.aggregate(function, arguments, depth)
        problem = "only finite numbers, names, arithmetic and plain calls are allowed"
        raise refusal(self.label, self.text, self.place(at), problem)

    def name(self, name: str, at: int, inside: bool) -> Node:
        if not inside:
            self.refuse(at, f"a metric must be inside one of {listing(list(AGGREGATES))}")
        return Node("name", name=name, at=self.place(at), text=name)

    def check_call(self, function: str, given: int, at: int) -> None:
        arities = AGGREGATES | {name: each.arity for name, each in NAMED.items()}
        if function not in arities:
            choices = ", ".join(arities)
            self.refuse(at, f"there is no function {function!r}; the functions are {choices}")
        if given != (arity := arities[function]):
            self.refuse(at, f"{function} takes {arity} argument{'s' * (arity > 1)}, not {given}")

    def aggregate(self, function: str, arguments: list[ast.expr], depth: int) -> Node:
        parts = tuple(self.node(each, True, depth + 1) for each in arguments)
        if function == "sd":
            return Node("root", (Node("var", parts),))
        if function == "median":
            return Node("quantile", parts, 0.5)
        if function != "quantile":
            return Node(function, parts)
        if not (parts[1].kind == "number" and 0 < parts[1].number < 1):
            self.refuse(arguments[1].col_offset, "the level must lie between 0 and 1, such as 0.95")
        return Node("quantile", parts[:1], parts[1].number)
