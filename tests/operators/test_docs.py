"""The pictures of the operators keep up with the registry."""

import runpy
from xml.etree import ElementTree

import pytest

from pygpquick.operators.edits import OPERATORS
from tests.operators.support import NAMES
from tests.runs import ROOT


@pytest.mark.parametrize("name", NAMES)
def test_an_operator_has_a_picture_that_the_script_can_redraw(name):
    drawn = runpy.run_path(ROOT / "docs/draw_operators.py")["draw"](name)
    for picture in (drawn, (ROOT / f"docs/images/{name}.svg").read_text()):
        words = [element.text for element in ElementTree.fromstring(picture)]
        assert {name, "parent", "child"} <= set(words)
        assert ("donor" in words) == (OPERATORS[name].parents == 2)
