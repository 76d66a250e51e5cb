"""An option is declared once, in `Settings`. Whatever repeats it must agree."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import steadystream as ss
from steadystream.adapters.cli._options import _FLAGS
from steadystream.engine import Options, Settings, Use, options_for

KEYWORDS = options_for(Use.MONITOR)
DOCS = Path(__file__).parents[2] / "docs"


def test_the_signature_has_each_option_with_its_default():
    parameters = inspect.signature(ss.Monitor).parameters
    assert {name: each.default for name, each in parameters.items()} == {
        each.name: each.default for each in dataclasses.fields(Settings) if each.name in KEYWORDS
    }


def test_the_docstring_describes_each_option_in_order():
    assert tuple(re.findall(r"^    (\w+): ", inspect.getdoc(ss.Monitor), re.M)) == KEYWORDS


def test_functions_that_pass_options_on_have_the_same_types():
    parameters = inspect.signature(ss.Monitor).parameters
    passed_on = set(KEYWORDS) - {"chains", "auto_stop"}
    assert Options.__annotations__ == {name: parameters[name].annotation for name in passed_on}


def test_each_flag_is_an_option_that_can_be_saved():
    assert set(_FLAGS) <= set(options_for(Use.SAVED))


@pytest.mark.parametrize(("use", "page"), [(Use.MONITOR, "python.md"), (Use.WIRE, "protocol.md")])
def test_the_manual_names_each_option(use, page):
    text = (DOCS / page).read_text()
    assert [name for name in options_for(use) if f"`{name}" not in text] == []


def test_settings_cannot_be_changed():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Settings().confidence = 0.5
