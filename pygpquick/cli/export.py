"""Print a program as a formula, as code or as a graph."""

import argparse
from pathlib import Path

from pygpquick.cli import terminal
from pygpquick.errors import InputError
from pygpquick.fit.models.export import export_model, input_notes
from pygpquick.fit.models.labels import class_note
from pygpquick.fit.models.saved import load_model
from pygpquick.formulas.export import FORMATS, export, protection_note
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
        model = load_model(args.source, args.size)
        tree = model.tree
        text = export_model(model, args.to)
        notes = [] if FORMATS[args.to].is_code else input_notes(tree, model.encoding)
        if model.classes and not FORMATS[args.to].is_code:
            notes.append(class_note(tree, model.classes))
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
