"""`Tree`: an immutable program, and its files."""

import contextlib
import io
import os
import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, ClassVar, cast

import numpy as np

from pygpquick import migrations
from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError, brief, suggest
from pygpquick.io import storage
from pygpquick.native.structs import BYTES_HEADER, Nodes, read_only
from pygpquick.trees import parsing
from pygpquick.trees.branch_text import find_subtree_end, parse_whole, split, whole_text
from pygpquick.trees.checking import checked_copy, find_flaw
from pygpquick.trees.depth import PIECE, measure_depth
from pygpquick.trees.node_arrays import (
    entries_in,
    has_right_values,
    opcodes_of,
    values_of,
    with_given_constants,
)
from pygpquick.trees.primitives import PrimitiveSet, arity_table, as_primitives
from pygpquick.trees.printing import text_pieces
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.translation import is_same_program, meanings, translated, used_opcodes

TREE_FILE = storage.FileFormat("tree file", b"\x89GPTREE\n", 3)
_SET_KEYS = ("primitives", "constant_share", "types", "returns", "trees")  # in a file's header
_HEAD = 2**16  # bytes from which to tell a file's kind
_LONGEST_MIGRATED = 2**25  # characters
_LOCATOR = struct.Struct("=4q")  # address, size, depth or 0, and the identity of the primitives
SMALL_BYTES = 2**14  # Opcodes up to this length are kept as `bytes`, which is quickest to make.
_SHOWN = 40  # nodes in a repr
_HASHED = 1024  # nodes, evenly spaced


class Tree:
    """A program: a read-only array of opcodes in prefix order, and the primitives they stand for.

    Two trees are equal when they are the same program, even over different primitive sets.
    An individual of several trees is one `Tree` too, and `tree[name]` gives each.
    """

    __slots__ = ("_address", "_depth", "_locator", "_memory", "_primitives", "_size")
    _memory: Any  # the opcodes: `bytes`, or a `read_only` array of them
    _address: int
    _size: int
    _primitives: PrimitiveSet
    _depth: int  # 0 until it is known
    _locator: bytes  # a `_LOCATOR`, so that a list of trees turns into an array at once
    # These need the layers above this one, so `bindings.py` defines them.
    compile: ClassVar[Callable[["Tree"], Any]]
    with_constants: ClassVar[Callable[["Tree", Any], "Tree"]]
    simplify: ClassVar[Callable[["Tree"], "Tree"]]
    export: ClassVar[Callable[["Tree", str], str]]
    to_sympy: ClassVar[Callable[["Tree"], Any]]

    def __init__(self, nodes: Any, primitives: PrimitiveSet, constants: Any = None) -> None:
        """Check an array of opcodes, and copy it. Real constants need `constants` too."""
        primitives = as_primitives(primitives)
        if hasattr(self, "_memory"):  # A kernel may hold its address.
            raise InputError("A Tree never changes. Make a new one.")
        stored = with_given_constants(checked_copy(nodes, primitives), constants, primitives)
        checked = unchecked_tree(stored, primitives)
        self._take(checked._memory, checked._address, primitives, 0)

    def _take(self, memory: Any, address: int, primitives: PrimitiveSet, depth: int) -> "Tree":
        self._memory = memory
        self._address = address
        self._size = size = len(memory) >> primitives.wide
        self._primitives = primitives
        self._depth = depth
        self._locator = _LOCATOR.pack(address, size, depth, id(primitives))
        return self

    @property
    def nodes(self) -> np.ndarray:
        """The opcodes in prefix order. An opcode is an index in `primitives.names`."""
        stored = np.frombuffer(self._memory, self._primitives.dtype)
        return stored["opcode"] if self._primitives.has_reals else stored

    @property
    def constants(self) -> np.ndarray:
        """The value of each constant, real or ordinary, in prefix order."""
        values = values_of(stored_nodes(self), self._primitives)
        return values[~np.isnan(values)]

    @property
    def primitives(self) -> PrimitiveSet:
        """The set that the opcodes refer to."""
        return self._primitives

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self._size

    @property
    def depth(self) -> int:
        """The number of nodes on the longest path from the root. A lone leaf has depth 1."""
        self._depth = self._depth or measure_depth(
            arity_table(self._primitives), stored_nodes(self)
        )
        return self._depth

    def subtree(self, start: int) -> "Tree":
        """The subtree whose root is node `start`. A big one shares this tree's memory."""
        start = whole_number(start, "A node's index", least=0)
        if start >= self.size:
            raise InputError(f"A tree of {self.size:,} nodes has no node {start}.")
        primitives = self._primitives
        if start and primitives.branches:
            for tree in self.trees.values():
                if start <= tree.size:
                    return tree.subtree(start - 1)
                start -= tree.size
        end = find_subtree_end(arity_table(primitives), view_of(self), start)
        if primitives.is_typed:
            primitives = primitives.returning(primitives.entries[self.nodes[start]].gives)
        if type(self._memory) is bytes:
            wide = primitives.wide
            return tree_from_bytes(self._memory[start << wide : end << wide], primitives, 0)
        return unchecked_tree(stored_nodes(self)[start:end], primitives)

    @property
    def trees(self) -> dict[str, "Tree"]:
        """For an individual of several trees: each, by name, over its own set."""
        pairs = zip(
            self._primitives.branches, split(stored_nodes(self), self._primitives), strict=True
        )
        return {branch.name: unchecked_tree(nodes, branch.primitives) for branch, nodes in pairs}

    def __getitem__(self, name: str) -> "Tree":
        if not isinstance(name, str):
            raise TypeError("A Tree is indexed by a tree's name. Use .nodes or .subtree(index).")
        if name not in (trees := self.trees):
            advice = suggest(name, trees) if trees else "It is a single tree."
            raise InputError(f"The program has no tree {brief(name)}. {advice}")
        return trees[name]

    # `__getitem__` would make it look like a sequence. To NumPy it is one object.
    __iter__ = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        holder = np.empty((), object)
        holder[()] = self
        return holder

    @classmethod
    def parse(cls, text: str, primitives: PrimitiveSet | None = None) -> "Tree":
        """Read `(ADD X (MUL X 2))` or `X + X * 2`. Without primitives, those in it are used."""
        if not isinstance(text, str):
            raise InputError(f"A program's text must be a string, not {brief(text)}.")
        pieces = (text[at : at + parsing.PIECE] for at in range(0, len(text), parsing.PIECE))
        given = None if primitives is None else as_primitives(primitives)
        return unchecked_tree(*parse_whole(pieces, given))

    def write(self, file: BinaryIO) -> None:
        """Stream the text, and a line feed, to a binary file."""
        for piece in whole_text(stored_nodes(self), self._primitives):
            file.write(piece)
        file.write(b"\n")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tree atomically: in binary if the name ends in `.gpt`, otherwise as text."""
        path = Path(os.path.expanduser(path))
        if path.suffix.lower() != ".gpt":
            with storage.atomic(path) as file:
                return self.write(file)
        header = {
            "size": self.size,
            **self._primitives.settings(lasting=True),
            "constant_share": self._primitives.constant_share,
        }
        version = 3 if self._primitives.has_reals else 2 if self._primitives.is_typed else 1
        kind = TREE_FILE._replace(version=version)
        storage.write_sealed(path, kind, header, [stored_nodes(self)])

    @classmethod
    def load(cls, path: str | os.PathLike[str], primitives: PrimitiveSet | None = None) -> "Tree":
        """Read a `.gpt` file or program text. With `primitives`, the tree is over that set."""
        path = Path(os.path.expanduser(path))
        given = None if primitives is None else as_primitives(primitives)
        try:
            with open(path, "rb", buffering=_HEAD) as file:  # Just once, since it may be a pipe.
                head = cast(io.BufferedReader, file).peek(_HEAD)
                if path.suffix.lower() != ".gpt" and not head.startswith(TREE_FILE.magic):
                    with io.TextIOWrapper(file, "utf-8-sig") as text:
                        pieces = iter(lambda: text.read(parsing.PIECE), "")
                        try:
                            return unchecked_tree(*parse_whole(pieces, given))
                        except parsing.MalformedText:
                            if (older := _as_format_1(text, given)) is None:
                                raise
                            return older
                if not file.seekable():
                    raise InputError(f"{path}: a .gpt file cannot come by a pipe. Name the file.")
            tree = cls._load_binary(path)
            return tree.over(given) if given else tree
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Check the path.") from None
        except UnicodeError:
            raise parsing.MalformedText(
                f"{path} is not valid UTF-8 text. Save it as UTF-8."
            ) from None
        except parsing.MalformedText as error:
            raise parsing.MalformedText(f"{path}: {error}") from None

    @classmethod
    def _load_binary(cls, path: Path) -> "Tree":
        with storage.read_sealed(path, TREE_FILE) as reader:
            try:
                keys = _SET_KEYS if reader.version > 1 else _SET_KEYS[:2]
                primitives = PrimitiveSet(**{key: reader.header.get(key) for key in keys})
            except InputError as error:
                raise reader.damaged(f"its primitives are wrong ({error})") from None
            nodes = reader.array(reader.header["size"], primitives.dtype)
        if flaw := find_flaw(opcodes_of(nodes), primitives):
            raise reader.damaged(str(flaw))
        if not has_right_values(nodes, primitives):
            raise reader.damaged("its constants are wrong")
        return unchecked_tree(nodes, primitives)

    def pieces(self) -> Iterator[np.ndarray]:
        """The opcodes a few million at a time, for work that would copy a giant tree."""
        return (self.nodes[start : start + PIECE] for start in range(0, self.size, PIECE))

    def used_opcodes(self) -> np.ndarray:
        """The opcodes that occur."""
        return used_opcodes(self.nodes, self._primitives)

    def over(self, primitives: PrimitiveSet) -> "Tree":
        """The same program over another set."""
        primitives = as_primitives(primitives)
        stored = translated(stored_nodes(self), self._primitives, primitives)
        return unchecked_tree(stored, primitives, self._depth)

    def __len__(self) -> int:
        return self.size

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tree):
            return NotImplemented
        mine, theirs = stored_nodes(self), stored_nodes(other)
        return is_same_program(mine, self._primitives, theirs, other._primitives)

    def __hash__(self) -> int:
        sample = stored_nodes(self)[:: 1 + self.size // _HASHED]
        return hash((self.size, *meanings(sample, self._primitives)))

    def __reduce__(self) -> tuple[Any, ...]:
        constants = (self.constants,) if self._primitives.has_reals else ()
        return Tree, (self.nodes, self._primitives, *constants)

    def __str__(self) -> str:
        return b"".join(whole_text(stored_nodes(self), self._primitives)).decode()

    def __repr__(self) -> str:
        if self.size <= _SHOWN:
            return f"Tree.parse({str(self)!r})"
        start = next(text_pieces(stored_nodes(self)[:_SHOWN], self._primitives)).decode()[:80]
        return f"<Tree of {self.size:,} nodes: {start} ...>"


# For this package's own use: these trust their arguments, or give out addresses.


def unchecked_tree(nodes: np.ndarray, primitives: PrimitiveSet, depth: int = 0) -> Tree:
    """A tree from an array that is known to be well formed and that nobody will change."""
    if nodes.nbytes <= SMALL_BYTES:
        return tree_from_bytes(nodes.tobytes(), primitives, depth)
    memory = read_only(nodes.view(np.uint8))
    return object.__new__(Tree)._take(memory, nodes.ctypes.data, primitives, depth)


def tree_from_bytes(opcodes: bytes, primitives: PrimitiveSet, depth: int) -> Tree:
    """A tree from opcodes that are known to be well formed."""
    return object.__new__(Tree)._take(opcodes, id(opcodes) + BYTES_HEADER, primitives, depth)


def stored_nodes(tree: Tree) -> np.ndarray:
    """Its opcodes, with the values of any real constants."""
    return np.frombuffer(tree._memory, tree._primitives.dtype)


def entries_of(tree: Tree) -> list[Primitive]:
    """What each node is. A real constant comes as an ordinary one of its value."""
    return list(entries_in(stored_nodes(tree), tree._primitives))


def place_of(tree: Tree) -> tuple[int, int, int, PrimitiveSet]:
    """A tree's address, size, depth or 0, and primitives."""
    return tree._address, tree._size, tree._depth, tree._primitives


def view_of(tree: Tree) -> Nodes:
    """The opcodes as kernels take them, valid for as long as the tree lives."""
    return Nodes(tree._address, tree._size, tree._primitives.wide)


def known_depth(tree: Tree) -> int:
    """The depth, or 0 if it has not been measured."""
    return tree._depth


def locators(trees: Iterable[Tree]) -> np.ndarray:
    """Four rows: each tree's address, size, depth or 0, and the identity of its primitives."""
    packed = b"".join([tree._locator for tree in trees])
    return np.frombuffer(packed, np.int64).reshape(-1, 4).T.copy()


def _as_format_1(file: io.TextIOWrapper, primitives: PrimitiveSet | None) -> Tree | None:
    """The tree in a text file that does not parse as it stands, if an earlier release wrote it."""
    with contextlib.suppress(InputError, OSError):
        file.seek(0)
        text = file.read(_LONGEST_MIGRATED)
        if not file.read(1) and (migrated := migrations.program_text(text)) != text:
            return Tree.parse(migrated, primitives)
    return None
