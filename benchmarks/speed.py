"""Run the speed benchmarks, and write their tables into docs/performance.md and README.md.

python benchmarks/speed.py [NAME ...] [--spambase FILE]

On those pages, a comment above each table names the command that prints it. A command's tables fill
its places in order, as soon as it has finished. The machine should be otherwise idle.

Our code is limited to AVX2. On a machine with AVX-512, some benchmarks run again with it, and the
last column of each table is added beside the first run's.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from common import ROOT, WIDER, describe_machine, environments

PAGES = ROOT / "docs/performance.md", ROOT / "benchmarks/README.md"
_BETWEEN_PAGES = "\f"
SPAMBASE = "SPAMBASE.csv"
_RUN_TWICE = ("beside_operon", "random_trees")
_TABLE = r"(?:\|.*\n)+"
_PLACE = re.compile(rf"<!-- (\w+\.py.*?) -->\n(?:\n{_TABLE})?")
_MACHINE = re.compile(r"(?<=<!-- machine -->\n\n).*")


def read_pages() -> str:
    """As one text, since a command may have tables on both."""
    return _BETWEEN_PAGES.join(path.read_text("utf-8") for path in PAGES)


def write_pages(text: str) -> None:
    for path, page in zip(PAGES, text.split(_BETWEEN_PAGES), strict=True):
        path.write_text(page, "utf-8")


def commands_of(page: str) -> dict[str, str]:
    """By the name of its script."""
    return {command.partition(".")[0]: command for command in _PLACE.findall(page)}


def with_tables(page: str, command: str, printed: str) -> str:
    tables, places = re.findall(f"(?m)^{_TABLE}", printed), _PLACE.findall(page).count(command)
    if len(tables) != places:
        sys.exit(f"{command} printed {len(tables)} tables, and the page has {places} for it.")

    def fill(place: re.Match[str]) -> str:
        return f"<!-- {command} -->\n\n{tables.pop(0)}" if place[1] == command else place[0]

    return _PLACE.sub(fill, page)


def with_last_column(printed: str, wider: str) -> str:
    lines = []
    for line, other in zip(printed.splitlines(), wider.splitlines(), strict=True):
        if line.startswith("|-"):
            lines[-1] = lines[-1].rsplit("|", 2)[0] + f"| {WIDER} |"
        lines.append(line + other.rsplit("|", 2)[1] + "|" if line.startswith("|") else line)
    return "\n".join(lines) + "\n"


def run(arguments: list[str], environment: dict[str, str]) -> str:
    """What a benchmark prints, which is shown as it comes."""
    lines = []
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=Path(__file__).parent,
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    if process.returncode:
        sys.exit(f"{arguments[0]} failed, so its tables stay as they were.")
    return "".join(lines)


def main() -> None:
    page = read_pages()
    commands, machine = commands_of(page), describe_machine()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(commands)}; by default all")
    parser.add_argument("--spambase", type=Path, help="UCI's Spambase, for types_and_adfs")
    args = parser.parse_args()
    chosen = args.names or list(commands)
    if unknown := set(chosen) - set(commands):
        parser.error(f"There is no benchmark {min(unknown)}. They are {', '.join(commands)}.")
    if any(SPAMBASE in commands[name] for name in chosen) and not args.spambase:
        parser.error("types_and_adfs needs --spambase FILE. Give it, or name other benchmarks.")
    writes = not args.names or _MACHINE.search(page)[0] == machine
    if not writes:
        print("The page's other tables are from another machine, so these are only printed.")
    for name in chosen:
        words = commands[name].split()
        words = [str(args.spambase.resolve()) if word == SPAMBASE else word for word in words]
        usual, *wider = environments()
        printed = run(words, usual)
        if wider and name in _RUN_TWICE:
            printed = with_last_column(printed, run(words, wider[0]))
        if writes:
            page = with_tables(read_pages(), commands[name], printed)
            write_pages(_MACHINE.sub(lambda _: machine, page))


if __name__ == "__main__":
    main()
