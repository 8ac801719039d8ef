"""The files of a folder's report. Only those that we wrote, and nobody has changed, are replaced.

They are listed with their digests in a hidden file, as `sha256sum` lists files.
"""

import contextlib
import hashlib
import itertools
import os
import re
from pathlib import Path, PurePosixPath

from pygpquick import migrations
from pygpquick.io import storage

REPORT, FIGURES = "report.html", "figures"
_LIST = ".report.sha256"
_LINE = re.compile(rf"^([0-9a-f]{{64}})  ((?:{FIGURES}/)?\w[\w.-]*)$", re.MULTILINE | re.ASCII)


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()


class ReportFiles:
    """A new report's files, in place of the last one's. Names are relative to the folder.

    Files that are written at another time than the report have a list of their own.
    """

    def __init__(self, folder: Path, list_name: str = _LIST) -> None:
        self._folder = folder
        self._list = folder / list_name
        self._new: list[tuple[str, str]] = []
        if self._list.is_file():
            self._old = _LINE.findall(self._list.read_text("ascii", "replace"))
        else:
            names = migrations.unlisted_report(folder) if list_name == _LIST else []
            self._old = [(_digest((folder / name).read_bytes()), name) for name in names]

    @property
    def figure_formats(self) -> list[str]:
        """Those of the last report, even if it has been withdrawn."""
        return [name.rpartition(".")[2] for _, name in self._old if name.startswith(FIGURES + "/")]

    def _is_ours(self, name: str) -> bool:
        path = self._folder / name
        return path.is_file() and (_digest(path.read_bytes()), name) in self._old

    def _write_list(self, entries: list[tuple[str, str]]) -> None:
        storage.write_text(self._list, "".join(f"{d}  {name}\n" for d, name in entries))

    def write(self, name: str, contents: bytes) -> str:
        """Write a file, and return its name. If the user has one of that name, it gets a number."""
        wanted = PurePosixPath(name)
        numbered = (str(wanted.with_stem(f"{wanted.stem}_{n}")) for n in itertools.count(2))
        for name in itertools.chain([str(wanted)], numbered):
            if not os.path.lexists(self._folder / name) or self._is_ours(name):
                break
        self._new.append((_digest(contents), name))
        self._write_list(self._old + self._new)  # first, in case the process is killed
        (self._folder / name).parent.mkdir(exist_ok=True)
        with storage.atomic(self._folder / name, durable=False) as file:
            file.write(contents)
        return name

    def remove_old(self) -> None:
        """Remove what the last report had and this one has not."""
        for name in {name for _, name in self._old} - {name for _, name in self._new}:
            if self._is_ours(name):
                (self._folder / name).unlink()
                with contextlib.suppress(OSError):
                    (self._folder / FIGURES).rmdir()  # if that leaves it empty
        if self._new:
            self._write_list(self._new)


def withdraw_report(folder: Path, list_name: str = _LIST) -> None:
    """For a run or a sweep that moves on, so that its report would tell of an earlier state."""
    with contextlib.suppress(OSError):  # Windows refuses while a viewer has a file open.
        ReportFiles(folder, list_name).remove_old()
