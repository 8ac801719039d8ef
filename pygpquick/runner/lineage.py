"""A run's lineage: a row for each birth, kept in a file.

The file has a magic and a version, 8 bytes each, and then each `Birth` in order.
"""

import contextlib
import struct
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError
from pygpquick.evolution.births import BIRTH, rows_of
from pygpquick.evolution.individual import NO_OPERATOR, NO_PARENT
from pygpquick.evolution.state import RunState
from pygpquick.io import storage
from pygpquick.io.frames import data_frame

FORMAT = storage.FileFormat("lineage", b"\x89GPLINE\n", 1)
_START = FORMAT.magic + struct.pack("<Q", FORMAT.version)
_HELD_BYTES = 2**21  # More than this is written to the file, or read from it only as needed.
_NONE = np.zeros(0, BIRTH)


class Lineage:
    """Where each program of a run came from. `best` is the birth number of the best one.

    A row has its `birth` number and `generation`, the births of its `parent` and `donor` or -1, its
    `operator`, and its `error` and `size`. Without an operator, that is init, inject or elite.
    """

    def __init__(
        self,
        rows: np.ndarray,
        population: int,
        operators: Sequence[str],
        best: int,
        unfinished: np.ndarray = _NONE,
    ) -> None:
        self.best = best
        self._rows = rows
        self._population = population
        self._operators = list(operators)
        self._unfinished = unfinished  # the best's own row, if its generation did not end

    def __len__(self) -> int:
        return len(self._rows)

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each birth."""
        return data_frame(self.columns(np.arange(len(self))))

    def ancestors(self, birth: int | None = None) -> Any:
        """The same for one program, by default the best, and all that it descends from."""
        return data_frame(self.columns(self.ancestry(birth)))

    def ancestry(self, birth: int | None = None) -> np.ndarray:
        """The birth numbers of those rows."""
        birth = self.best if birth is None else whole_number(birth, "A birth number", least=0)
        if birth >= len(self) and not (birth == self.best and self._unfinished.size):
            raise InputError(f"The lineage has {len(self):,} births, and no number {birth:,}.")
        is_found = np.zeros(max(len(self), birth + 1), bool)
        newest = np.array([birth] if birth >= 0 else [], np.int64)
        while newest.size:
            is_found[newest] = True
            rows = self._at(newest)
            parents = np.union1d(rows["parent"], rows["donor"])
            parents = parents[parents != NO_PARENT]
            newest = parents[~is_found[parents]]
        return np.flatnonzero(is_found)

    def _at(self, births: np.ndarray) -> np.ndarray:
        """The births must be in order."""
        recorded = births[births < len(self)]
        return np.concatenate(
            [self._rows[recorded], self._unfinished[: births.size - recorded.size]]
        )

    def columns(self, births: np.ndarray) -> dict[str, np.ndarray]:
        rows, generations = self._at(births), births // self._population
        elite, inject, init = (len(self._operators) + index for index in range(3))
        kinds = [rows["operator"] != NO_OPERATOR, rows["parent"] != NO_PARENT, generations > 0]
        codes = np.select(kinds, [rows["operator"], elite, inject], init)
        names = np.array([*self._operators, "elite", "inject", "init"], object)
        columns = {"birth": births, "generation": generations}
        columns |= {name: rows[name] for name in ("parent", "donor", "operator", "error", "size")}
        return columns | {"operator": names[codes]}

    def __repr__(self) -> str:
        return f"<Lineage of {len(self):,} births>"


def read_rows(file: BinaryIO, count: int | None = None) -> np.ndarray:
    """The first births in a file, by default all. Many are left there until they are needed."""
    file.seek(0)
    start = file.read(len(_START))
    if start != _START and start.startswith(FORMAT.magic):
        raise InputError(f"{file.name} was written by a newer pygpquick. Upgrade pygpquick.")
    stored = (file.seek(0, 2) - len(_START)) // BIRTH.itemsize
    count = stored if count is None else count
    if start != _START or stored < count:
        raise storage.DamagedFile(
            f"{file.name} is not as the run wrote it. Restore it from a copy."
        )
    if count * BIRTH.itemsize > _HELD_BYTES:
        return np.asarray(np.memmap(file, BIRTH, "r", len(_START), count))
    file.seek(len(_START))
    return np.frombuffer(file.read(count * BIRTH.itemsize), BIRTH)


class LineageWriter:
    """Takes births from an engine. Without a folder, its file is a temporary one."""

    def __init__(self, state: RunState) -> None:
        self._state = state
        self._file: Any = None
        self._written = 0  # bytes of rows
        self._taken = 0  # births
        self._unwritten = bytearray()

    def open(self, path: Path) -> None:
        """Carry on in a run's file, after the births that the engine has been restored to."""
        self._taken = self._state.births
        self._written = self._taken * BIRTH.itemsize
        if self._taken and not path.is_file():
            raise storage.DamagedFile(f"{path} is missing. Restore it from a copy.")
        if not self._taken:
            path.write_bytes(_START)
        self._file = path.open("r+b", buffering=0)
        read_rows(self._file, self._taken)
        if self._file.seek(0, 2) > len(_START) + self._written:
            self._file.truncate(len(_START) + self._written)

    def take(self) -> None:
        """It must be called before the engine starts another generation."""
        first = self._taken % self._state.population.size
        count = self._state.births - self._taken
        self._unwritten += rows_of(self._state)[first : first + count].view(np.uint8).data
        self._taken += count
        if len(self._unwritten) > _HELD_BYTES:
            with contextlib.suppress(OSError):  # With a full disk, they stay in memory.
                self._write()

    def _write(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._file.seek(0)
        self._file.write(_START)
        self._file.seek(len(_START) + self._written)
        while self._unwritten:
            count = self._file.write(self._unwritten)
            self._written += count
            del self._unwritten[:count]

    def save(self, durable: bool) -> None:
        self.take()
        try:
            self._write()
            if durable:
                storage.sync(self._file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._file.name) from None

    def rows(self) -> np.ndarray:
        self.take()
        if self._written:
            with contextlib.suppress(OSError):
                self._write()
            if not self._unwritten:
                return read_rows(self._file, self._taken)
            self._file.seek(len(_START))
        written = self._file.read(self._written) if self._written else b""
        return np.frombuffer(written + self._unwritten, BIRTH)

    def __del__(self) -> None:
        if self._file:
            self._file.close()
