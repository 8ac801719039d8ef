"""Print a program as a formula, as code or as a graph."""

import argparse
from pathlib import Path

from pygpquick.cli import terminal
from pygpquick.errors import InputError
from pygpquick.trees.export import FORMATS, export, input_notes, protection_note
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
    parser.add_argument(
        "--size", type=int, metavar="NODES", help="use a run's listed model of this size"
    )


def main(args: argparse.Namespace) -> int:
    if args.source.is_dir():
        from pygpquick.models.saved import load_model

        model = load_model(args.source, args.size)
        tree = model.tree
        text = export(
            tree,
            args.to,
            inputs=model.inputs,
            precision=model.precision,
            encoding=model.encoding,
        )
        notes = [] if FORMATS[args.to].is_code else input_notes(tree, model.encoding)
    elif args.size is not None:
        raise InputError(f"--size picks one of a run's models, and {args.source} is not a folder.")
    else:
        notes = []
        tree = Tree.load(args.source)
        text = export(tree, args.to)
    print(text)
    if FORMATS[args.to].needs_note and (note := protection_note(tree)):
        notes.append(note)
    for note in notes:
        terminal.say(f"note: {note}")
    return 0
