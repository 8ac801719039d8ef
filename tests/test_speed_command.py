"""`benchmarks/speed.py` puts each benchmark's tables in their places."""

import runpy

import pytest

from tests.runs import ROOT

PAGE = """Text.

<!-- a.py 1 -->

| old |
|---|

<!-- b.py -->

| kept |

<!-- a.py 1 -->

End.
"""


@pytest.fixture
def speed(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return runpy.run_path(ROOT / "benchmarks/speed.py")


def test_tables_fill_their_own_places_in_order(speed):
    page = speed["with_tables"](PAGE, "a.py 1", "A note\n| one |\n| \\1 |\n\n| two |\n\n")
    expected = PAGE.replace("| old |\n|---|", "| one |\n| \\1 |")
    assert page == expected.replace("End.", "| two |\n\nEnd.")
    assert speed["with_tables"](page, "b.py", "| kept |\n") == page


def test_the_second_runs_last_column_is_added_to_each_table(speed):
    first = "| a | ratio |\n|---|---|\n| 1 | 2 |\n\n| result |\n|---|\n| 3 |\n\n"
    second = first.replace("1", "4").replace("2", "5").replace("3", "6")
    assert speed["with_last_column"](first, second) == (
        "| a | ratio | with AVX-512 |\n|---|---|---|\n| 1 | 2 | 5 |\n\n"
        "| result | with AVX-512 |\n|---|---|\n| 3 | 6 |\n\n"
    )


def test_too_few_tables_are_refused(speed):
    with pytest.raises(SystemExit, match="printed 1 tables, and the page has 2"):
        speed["with_tables"](PAGE, "a.py 1", "| one |\n")


def test_every_place_in_the_manual_has_a_script(speed):
    commands = speed["commands_of"](speed["read_pages"]())
    assert commands
    assert [name for name in commands if not (ROOT / f"benchmarks/{name}.py").exists()] == []
