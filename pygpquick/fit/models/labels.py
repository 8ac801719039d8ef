"""The part of exported code that turns a classifier's scores into labels."""

from pygpquick.formulas.export.program import ExportedProgram
from pygpquick.formulas.export.statements import entry_point
from pygpquick.trees.tokens import quote
from pygpquick.trees.tree import Tree

_PYTHON = '''


CLASSES = {classes!r}


def predict(X):
    """A label for each row of X: the class with the highest score, or None if a score is NaN."""
    X = encode(X) if has_names(X) else np.asarray(X)
    scores = np.array([{scores}])
    best = np.where(np.isnan(scores).any(axis=0), -1, scores.argmax(axis=0))
    return np.array([*CLASSES, None], object)[best]'''
_C = """

const char *const CLASSES[] = {{{classes}}};

// The position in CLASSES of the class with the highest score, or -1 if a score is NAN.
int predict(const double *x)
{{
    const double scores[] = {{{scores}}};
    int best = 0;
    for (int at = 0; at < {count}; at++) {{
        if (isnan(scores[at])) return -1;
        if (scores[at] > scores[best]) best = at;
    }}
    return best;
}}"""


def _scores(program: ExportedProgram, argument: str, zero: str) -> str:
    calls = [f"{entry_point(branch.name)}({argument})" for branch, _ in program.each_tree()]
    return ", ".join([zero] * (len(calls) == 1) + calls)


def labels_in_python(program: ExportedProgram, classes: tuple[str, ...]) -> str:
    scores = _scores(program, "X", "np.zeros(len(X))")
    return _PYTHON.format(classes=classes, scores=scores)


def _c_string(text: str) -> str:
    """In UTF-8, with an escape for each byte that could end the string or form a trigraph."""
    codes = text.encode(errors="replace")
    plain = (chr(c) if 32 <= c < 127 and c not in b'"\\?' else f"\\{c:03o}" for c in codes)
    return f'"{"".join(plain)}"'


def labels_in_c(program: ExportedProgram, classes: tuple[str, ...]) -> str:
    labels = ", ".join(map(_c_string, classes))
    return _C.format(classes=labels, scores=_scores(program, "x", "0"), count=len(classes))


def class_note(model: Tree, classes: tuple[str, ...]) -> str:
    """What a classifier's formulas mean."""
    if len(classes) == 2:
        first, second = map(quote, classes)
        return f"These are log-odds: the class is {second} above 0, and otherwise {first}."
    trees = model.trees
    pairs = ", ".join(
        f"{tree} for {quote(each)}" for tree, each in zip(trees, classes, strict=True)
    )
    return f"The class is the one with the highest score: {pairs}."
