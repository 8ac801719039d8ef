"""Print a program as a formula, as code or as a graph."""

import argparse
from pathlib import Path

from pygpquick.cli import terminal
from pygpquick.trees.export import FORMATS, export, protection_note
from pygpquick.trees.tree import Tree


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="RUN_DIR_OR_TREE",
        help="a run folder, or a file of program text or .gpt",
    )
    parser.add_argument(
        "--to", type=str.lower, choices=FORMATS, default="infix", help="the format (default: infix)"
    )


def main(args: argparse.Namespace) -> int:
    if args.source.is_dir():
        from pygpquick.models.saved import load_model

        model = load_model(args.source)
        tree = model.tree
        text = export(
            tree,
            args.to,
            inputs=model.inputs,
            precision=model.precision,
        )
    else:
        tree = Tree.load(args.source)
        text = export(tree, args.to)
    print(text)
    if FORMATS[args.to].needs_note and (note := protection_note(tree)):
        terminal.say(f"note: {note}")
    return 0
