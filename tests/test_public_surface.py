"""Pins the public names, arguments and flags, which every later release must keep.

After adding one on purpose: python tests/test_public_surface.py > tests/public_surface.txt
"""

import dataclasses
import importlib
import inspect
import random
from pathlib import Path

import click
import numpy as np

from steadystream.adapters.cli import main

MODULES = [
    "",
    ".accumulators",
    ".experiments",
    ".methods",
    *(
        f".adapters.{name}"
        for name in [
            "display",
            "ase",
            "openmm",
            "numpyro",
            "emcee",
            "files",
            "pymc",
            "river",
            "simpy",
            "zmq",
        ]
    ),
]


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [
        p.replace(annotation=p.empty) for p in parameters if not p.name.startswith(("_", "self"))
    ]
    return str(inspect.Signature(plain))


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("steadystream")]
    if dataclasses.is_dataclass(cls):
        yield from (f".{each.name}" for each in dataclasses.fields(cls) if each.name[0] != "_")
    elif any("__init__" in vars(base) for base in ours) and not getattr(cls, "_is_protocol", False):
        yield arguments(cls.__init__)
    if issubclass(cls, random.Random | np.random.Generator):
        return  # their methods are their parents', which differ from one version to the next
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        member = getattr(cls, name)
        if inspect.isroutine(member):
            yield f".{name}{arguments(member)}"
        elif name not in getattr(cls, "__dataclass_fields__", ()):
            yield f".{name}"


def surface():
    seen = set()
    for suffix in MODULES:
        module = importlib.import_module(f"steadystream{suffix}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path + (arguments(thing) if inspect.isfunction(thing) else "")
            if inspect.isclass(thing) and thing not in seen:
                seen.add(thing)
                yield f"    {' '.join(members(thing))}".rstrip()
    context = click.Context(main)
    for name in main.list_commands(context):
        flags = (flag for each in main.get_command(context, name).params for flag in each.opts)
        yield f"steadystream {name} {' '.join(flags)}"


def test_the_public_surface_is_as_pinned():
    pinned = (Path(__file__).parent / "public_surface.txt").read_text().splitlines()
    assert list(filter(None, surface())) == pinned


if __name__ == "__main__":
    print(*filter(None, surface()), sep="\n")
