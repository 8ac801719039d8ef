"""The page of operators keeps up with the registries."""

import json
import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pygpquick.operators.edits import OPERATORS, Operator
from pygpquick.operators.points import POINTS
from tests.operators.support import NAMES

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "operators.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^#)", PAGE, re.MULTILINE | re.DOTALL))


def test_every_operator_chooser_and_shared_option_is_there():
    assert sorted(SECTIONS) == sorted(NAMES)
    for name in (*POINTS, *Operator.model_fields):
        assert f"\n| `{name}` |" in PAGE


@pytest.mark.parametrize("name", NAMES)
def test_a_section_has_the_true_options_and_defaults(name):
    defaults = {
        option: json.dumps(field.default).replace('"', "")
        for option, field in OPERATORS[name].model_fields.items()
        if option not in Operator.model_fields
    }
    assert dict(re.findall(r"\n\| `(\w+)` \| `(.*?)` \|", SECTIONS[name])) == defaults


@pytest.mark.parametrize("name", NAMES)
def test_a_section_has_a_picture_that_the_script_can_redraw(name):
    assert f"](images/{name}.svg)" in SECTIONS[name]
    drawn = runpy.run_path(DOCS / "draw_operators.py")["draw"](name)
    for picture in (drawn, (DOCS / "images" / f"{name}.svg").read_text()):
        words = [element.text for element in ElementTree.fromstring(picture)]
        assert {name, "parent", "child"} <= set(words)
        assert ("donor" in words) == (OPERATORS[name].parents == 2)
