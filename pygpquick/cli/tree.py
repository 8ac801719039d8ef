"""Make a uniform random tree. A small one is printed; a big one is checked and described."""

import argparse
import contextlib
import json
import os
import re
import sys
import time
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO

from pygpquick.builders.sampling import expected_depth, next_size, sampling_tables
from pygpquick.builders.uniform.api import GIANT, random_tree, require_tree
from pygpquick.cli import terminal
from pygpquick.core.random import ParkMiller, fresh_seed
from pygpquick.core.settings import LARGEST, whole_number
from pygpquick.core.shipped import PRIM_DAT
from pygpquick.errors import InputError, brief
from pygpquick.io import storage
from pygpquick.io.progress import progress
from pygpquick.trees.checking import is_well_formed
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.printing import text_pieces
from pygpquick.trees.tree import TREE_FILE, Tree, stored_nodes

LARGEST_PRINTED = 2000
_SIZE = re.compile(r"(\d{1,3}(,\d{3})+|\d+(_\d+)*)(\.\d*)?(e\+?\d{1,4})?", re.ASCII | re.IGNORECASE)
_STANDARD_OUTPUT = Path("-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("size", metavar="SIZE", help="the number of nodes, such as 51, 1e9 or 1,000,000")
    add("--primitives", type=Path, metavar="FILE", help="a prim.dat (default: the sextic set)")
    add("--constant-share", type=float, metavar="P", help="the share of leaves that are constants")
    add(
        "--over",
        choices=("programs", "shapes"),
        default="programs",
        help="what is equally likely (default: programs)",
    )
    add("--seed", type=int, metavar="N", help="the seed (default: drawn, and shown)")
    add(
        "--rng",
        choices=("splitmix", "park-miller"),
        default="splitmix",
        help="park-miller reproduces Langdon's trees, slowly (default: splitmix)",
    )
    add("--threads", type=int, metavar="N", help="does not change the tree (default: every core)")
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help="save the tree: in binary if FILE ends in .gpt, otherwise as text; - prints any tree",
    )
    add("--json", action="store_true", help="print size, depth, well_formed, seconds and seed")


def _read_size(text: str, primitives: PrimitiveSet) -> int:
    """The size asked for, or the next that some tree has."""
    number = Decimal(text.replace(",", "")) if _SIZE.fullmatch(text) else Decimal(0)
    if number < 1 or number != int(number):
        raise InputError(
            "SIZE must be a whole number from 1 up, such as 51, 1e9 or 1,000,000, "
            f"not {brief(text)}."
        )
    if number > LARGEST:
        raise InputError(f"A tree of {brief(text)} nodes would not fit in memory. Ask for less.")
    asked = int(number)
    size = next_size(sampling_tables(primitives), asked) or asked
    if size != asked:
        terminal.say(f"note: No tree over these primitives has size {asked:,}. Using {size:,}.")
    return size


def _holds_a_tree(path: Path, primitives: PrimitiveSet) -> bool:
    """Whether a file is empty, or starts as this command's files do. A word alone is no proof."""
    with path.open("rb") as file:
        head = file.read(2**20)
    text = head.decode(errors="replace").strip()
    if not text or head.startswith(TREE_FILE.magic) or text in primitives.names:
        return True
    called = set(re.findall(r"\(([^\s()]+) ", text))
    known = bool(called) and called <= {*FUNCTIONS, *primitives.names}
    return known and text[0] == "(" and "\n" not in text


def _destination(path: Path, primitives: PrimitiveSet) -> Path:
    """Where to write, refusing before any work a place that would fail or lose a file."""
    with contextlib.suppress(OSError, ValueError):
        if path.suffix.lower() != ".gpt" and os.path.samestat(
            path.stat(), os.fstat(sys.stdout.fileno())
        ):
            return _STANDARD_OUTPUT
    if path == _STANDARD_OUTPUT:
        return path
    if path.is_dir():
        raise InputError(f"--out {path} is a folder. Name a file, such as {path / 'tree.gpt'}.")
    if not path.parent.is_dir():
        raise InputError(f"--out {path}: there is no folder {path.parent}. Make it first.")
    if path.is_file() and not _holds_a_tree(path, primitives):
        raise InputError(
            f"--out {path} exists and is not a tree that this command wrote. "
            "Choose another name, or delete it first."
        )
    return path


def _write_text(tree: Tree, file: BinaryIO, show: Callable[[float], object]) -> None:
    written = 0
    for piece in text_pieces(stored_nodes(tree), tree.primitives):
        file.write(piece)
        written += piece.count(b" ")
        show(min(written / tree.size, 1))
    file.write(b"\n")


def _save(tree: Tree, path: Path) -> None:
    if path == _STANDARD_OUTPUT:
        tree.write(sys.stdout.buffer)
    elif path.suffix.lower() == ".gpt":
        if tree.size > 10**8:
            terminal.say(f"Writing {stored_nodes(tree).nbytes / 1e9:.1f} GB to {path}.")
        tree.save(path)
    else:
        with progress("Writing") as show, storage.atomic(path) as file:
            _write_text(tree, file, show)


def _build(
    size: int, primitives: PrimitiveSet, seed: int, args: argparse.Namespace
) -> tuple[Tree, bool, float]:
    """The tree, whether it passes the check, and the seconds that both took."""

    def attempt(size: int, **options: Any) -> tuple[Tree, bool]:
        rng = ParkMiller(seed) if args.rng == "park-miller" else seed
        tree = random_tree(size, primitives, rng, over=args.over, threads=args.threads, **options)
        return tree, is_well_formed(tree.nodes, primitives)

    # A rehearsal takes the same path, so that compiling is over before the clock starts.
    attempt(min(size, next_size(sampling_tables(primitives), GIANT) or 1))
    with progress("Building") as show:
        start = time.perf_counter()
        return *attempt(size, progress=show), time.perf_counter() - start


def main(args: argparse.Namespace) -> int:
    primitives = PrimitiveSet(PrimitiveSet.load(args.primitives or PRIM_DAT), args.constant_share)
    seed = fresh_seed() if args.seed is None else whole_number(args.seed, "--seed", least=0)
    out = args.out and _destination(args.out, primitives)
    if args.json and out == _STANDARD_OUTPUT:
        raise InputError("--json and --out - both use standard output. Drop one, or name a file.")
    size = require_tree(primitives, _read_size(args.size, primitives))
    tree, well_formed, seconds = _build(size, primitives, seed, args)

    if not out and not args.json and size <= LARGEST_PRINTED:
        out = _STANDARD_OUTPUT
    if out == _STANDARD_OUTPUT and args.seed is None:
        terminal.say(f"seed: {seed}")
    if out and well_formed:
        _save(tree, out)
    if args.json:
        facts = {"size": size, "depth": tree.depth, "well_formed": well_formed}
        print(json.dumps({**facts, "seconds": seconds, "seed": seed}))
    elif out != _STANDARD_OUTPUT or not well_formed:
        expected = expected_depth(sampling_tables(primitives), size, args.over == "shapes")
        print(f"size            {size:,}")
        print(f"depth           {tree.depth:,}")
        if size > LARGEST_PRINTED:  # The formula is a limit, and far too high for a small tree.
            print(f"expected depth  {expected:,.0f}")
        print(f"check           {'well formed' if well_formed else 'NOT well formed'}")
        rate = size / seconds / 1e6
        print(f"speed           {rate:,.1f} million nodes per second ({seconds:.3g} s)")
        print(f"seed            {seed}")
    return 0 if well_formed else 1
