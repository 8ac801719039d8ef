"""The page of problems keeps up with the registry."""

from pathlib import Path

import pytest

from pygpquick.problems.base import PROBLEMS

PAGE = (Path(__file__).parents[2] / "docs/problems.md").read_text(encoding="utf-8")
NAMES = [name for name, cls in PROBLEMS.items() if cls.__module__.startswith("pygpquick.problems")]


@pytest.mark.parametrize("name", NAMES)
def test_every_problem_and_option_is_there(name):
    assert [word for word in (name, *PROBLEMS[name].model_fields) if f"`{word}`" not in PAGE] == []
