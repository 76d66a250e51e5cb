"""Every public name, argument and flag of each release is still there. Additions are free."""

import importlib

from .common import arguments, flags, stored

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_takes_old_calls(now, then, path):
    by_name = {name: (i, kind, default) for i, (name, kind, default) in enumerate(now)}
    for i, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR_"):
            assert kind in [each[1] for each in now], f"{path} has lost *{name}"
            continue
        assert name in by_name, f"{path} has lost {name}"
        position, new_kind, new_default = by_name.pop(name)
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), f"{path}: {name} is now {new_kind}"
        assert position == i or kind not in POSITIONAL, f"{path}: {name} has moved"
        # None may take over from a default, and stand for it.
        assert default is None or new_default in (default, "None"), f"{path}: default of {name}"
    for name, (_, kind, default) in by_name.items():
        assert default is not None or kind.startswith("VAR_"), f"{path} now requires {name}"


def test_every_name_and_argument_remains(release):
    for path, then in stored(release, "names.json").items():
        module, _, rest = path.partition(":")
        imported, (name, _, member) = importlib.import_module(module), rest.partition(".")
        assert name in imported.__all__, f"{path} is gone"
        thing = getattr(imported, name)
        if member in getattr(thing, "__dataclass_fields__", ()):
            continue
        thing = getattr(thing, member) if member else thing
        if then is not None:
            assert_takes_old_calls(arguments(thing), then, path)


def test_every_flag_remains(release):
    for command, then in stored(release, "flags.json").items():
        assert then.items() - flags(*command.split()).items() == set(), command
