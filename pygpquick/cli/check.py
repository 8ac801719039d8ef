"""Check that a file holds a well-formed tree. The status is 0 if it does, 1 if it does not, and 2
if it cannot be read."""

import argparse
from pathlib import Path

from pygpquick.cli import terminal
from pygpquick.errors import InputError
from pygpquick.io.storage import DamagedFile
from pygpquick.native.jit import JitDisabled
from pygpquick.trees.parsing import MalformedText
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import TREE_FILE, Tree

_SLOW_BYTES = 10**8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="program text, or a .gpt file")
    parser.add_argument(
        "--primitives",
        type=Path,
        metavar="FILE",
        help="a prim.dat that the tree must keep to (default: whatever the file uses)",
    )


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".gpt" or file.read(len(TREE_FILE.magic)) == TREE_FILE.magic


def _reject(error: object) -> int:
    print(f"Not well formed. {error}")
    return 1


def main(args: argparse.Namespace) -> int:
    path, primitives = args.file, args.primitives and PrimitiveSet.load(args.primitives)
    on_disk = path.is_file()  # A pipe can be read only once.
    binary = on_disk and _is_binary(path)
    if on_disk and (size := path.stat().st_size) > _SLOW_BYTES:
        terminal.say(f"Reading {size / 1e9:.1f} GB from {path}.")
    try:
        tree = Tree.load(path, None if binary else primitives)
    except JitDisabled:
        raise
    except InputError as error:
        # Whatever is wrong with a text file that opens is wrong with its contents.
        if isinstance(error, MalformedText | DamagedFile) or (on_disk and not binary):
            return _reject(error)
        raise
    if binary and primitives:
        try:
            tree = tree.over(primitives)
        except InputError as error:
            return _reject(f"{path}: {error}")
    print(f"Well formed. {path}: size {tree.size:,}, depth {tree.depth:,}.")
    return 0
