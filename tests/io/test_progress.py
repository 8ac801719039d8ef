import re
import sys

from pygpquick.io import progress


def test_a_log_gets_plain_lines_with_the_time_left(monkeypatch, capsys):
    clock = [100.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    monkeypatch.setattr("rich.console.monotonic", lambda: clock[0])
    with progress.progress("Working", delay=0) as show:
        for second in range(5):  # A resumed run starts at 60%.
            show(0.6 + second / 100, "[red]text")
            clock[0] += 1
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Working: 60% [0:00] [red]text"
    assert re.fullmatch(r"Working: 64% \[0:04, 0:3[67] left\] \[red\]text", lines[-1])
    assert len(lines) == 3


def test_a_terminal_has_one_line_which_makes_room_for_a_message(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("Working", delay=0) as show:
        show(0.5)
        progress.make_room()
        shown = capsys.readouterr().err
    assert "Working: 50%" in shown and shown.endswith("\x1b[2K")  # That erases the line.


def test_work_that_ends_soon_does_not_load_rich(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rich.progress", None)  # Importing it would fail.
    with progress.progress("Working", delay=60) as show:
        show(0.5)
        progress.make_room()
    assert not capsys.readouterr().err
