"""SRBench's problems (La Cava et al. 2021), and its rule for a solution.

The folder has `feynman.csv` (dataset, output, formula, ranges), `strogatz/formulas.csv` with the
files that it names, and PMLB's tables as `tables/*.tsv`.
"""

import csv
import multiprocessing
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy
from sklearn.model_selection import train_test_split

GROUPS = ("Feynman", "Feynman, 1% noise", "Strogatz", "Friedman", "ordinary")
DRAWN_ROWS = 1000  # of a Feynman problem for training, and as many for testing
_SIMPLIFYING_SECONDS = 30
_ALIASES = {"ln": sympy.log, "arcsin": sympy.asin, "abs": sympy.Abs, "cot": sympy.cot}


class Problem(NamedTuple):
    group: str
    name: str
    is_held_out: bool  # Every third of each group played no part in choosing the defaults.
    inputs: list[str]
    X: np.ndarray
    X_test: np.ndarray
    y: np.ndarray
    y_test: np.ndarray
    truth: str | None = None


def _rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _function(formula, symbols):
    return sympy.lambdify(list(symbols.values()), formula)


def _feynman(folder, group, seed):
    for number, row in enumerate(_rows(folder / "feynman.csv")):
        rng = np.random.default_rng([seed, zlib.crc32(row["dataset"].encode())])
        ranges = [each.split(":") for each in row["ranges"].split(";")]
        symbols = {name: sympy.Symbol(name) for name, _, _ in ranges}
        X = np.stack([rng.uniform(float(a), float(b), 2 * DRAWN_ROWS) for _, a, b in ranges], 1)
        law = _function(sympy.sympify(row["formula"], _ALIASES | symbols), symbols)
        y, y_test = np.split(law(*X.T), 2)
        if group != "Feynman":
            y = y + 0.01 * np.sqrt(np.mean(y * y)) * rng.normal(size=y.size)
        data = *np.split(X, 2), y, y_test
        yield Problem(group, row["dataset"], number % 3 == 2, list(symbols), *data, row["formula"])


def _table(group, number, path, separator, target, seed, truth=None):
    with path.open(encoding="utf-8") as file:
        names = file.readline().strip().split(separator)
        table = np.loadtxt(file, delimiter=separator)
    at = names.index(target)
    X, y = np.delete(table, at, 1), table[:, at]
    data = train_test_split(X, y, test_size=0.25, random_state=seed)
    return Problem(group, path.stem, number % 3 == 2, names[:at] + names[at + 1 :], *data, truth)


def problems(folder: Path, group: str, seed: int):
    """The seed draws the rows, or splits them."""
    if group.startswith("Feynman"):
        yield from _feynman(folder, group, seed)
    elif group == "Strogatz":
        for number, row in enumerate(_rows(folder / "strogatz" / "formulas.csv")):
            path = folder / "strogatz" / row["file"]
            yield _table(group, number, path, ",", "label", seed, row["formula"])
    else:
        paths = sorted((folder / "tables").glob("*.tsv"))
        paths = [path for path in paths if ("fri_" in path.name) == (group == "Friedman")]
        for number, path in enumerate(paths):
            yield _table(group, number, path, "\t", "target", seed)


def _rounded(formula):
    """Constants keep 3 digits, and those under 1e-4 are dropped."""
    floats = formula.atoms(sympy.Float)
    return formula.xreplace(
        {each: sympy.Rational(f"{float(each):.3g}" if abs(each) >= 1e-4 else 0) for each in floats}
    )


def _is_constant(formula):
    return sympy.simplify(formula).is_number


def is_solution(problem: Problem, text: str, names: list[str]) -> bool:
    """Whether a rounded model's difference from the truth, or its ratio, simplifies to a constant.

    `names` are the model's for the inputs. SymPy is told which inputs are always positive. It is
    asked only when the values on the test rows are constant, and is given half a minute.
    """
    symbols = {
        name: sympy.Symbol(name, real=True, positive=bool(column.min() > 0) or None)
        for name, column in zip(problem.inputs, problem.X.T, strict=True)
    }
    truth = _rounded(sympy.sympify(problem.truth, _ALIASES | symbols))
    model = _rounded(
        sympy.sympify(text, _ALIASES | dict(zip(names, symbols.values(), strict=True)))
    )
    if not model.free_symbols or model.has(sympy.zoo, sympy.nan):
        return False
    with np.errstate(all="ignore"):
        ours, true = (_function(each, symbols)(*problem.X_test.T) for each in (model, truth))
        forms = [model - truth] * bool(np.std(ours - true) < 1e-8 * np.std(true))
        forms += [model / truth] * bool(np.std(ours / true) < 1e-8 * abs(np.mean(ours / true)))
    for form in forms:
        with multiprocessing.Pool(1) as pool:
            answer = pool.apply_async(_is_constant, [form])
            answer.wait(_SIMPLIFYING_SECONDS)
            if answer.ready() and answer.get():
                return True
    return False
