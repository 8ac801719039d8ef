"""A fitted model as a formula or as code, with its encoding and its labels."""

from pygpquick.fit.encoding import Encoding
from pygpquick.fit.models.labels import labels_in_c, labels_in_python
from pygpquick.fit.models.python_encoding import FILL_GAPS, TAKE_TABLE, write_encoding
from pygpquick.fit.models.saved import SavedModel
from pygpquick.formulas.export import FORMATS
from pygpquick.formulas.export.program import Additions, ExportedProgram, prepare_export, used
from pygpquick.trees.tokens import spell_variable
from pygpquick.trees.tree import Tree


def _of_inputs_read(tree: Tree, encoding: Encoding) -> Encoding:
    return encoding.only({entry.variable for entry in used(tree) if entry.variable is not None})


def input_notes(tree: Tree, encoding: Encoding | None) -> list[str]:
    """What each variable of a tree is, unless it is simply a column's number."""
    meanings = {} if encoding is None else _of_inputs_read(tree, encoding).meanings()
    return [f"{spell_variable(name)} is {meaning}." for name, meaning in meanings.items()]


def _filling_in_c(inputs: tuple[str, ...], encoding: Encoding) -> str:
    """Statements after which `x` is a copy of the row, with its gaps filled."""
    rules = [rule for rule in encoding.rules if rule.fill is not None]
    fills = {name: rule.fill for rule in rules for name in rule.inputs}
    if not fills:
        return ""
    lines = [
        f"double filled[{len(inputs)}];  // A gap is NAN.",
        f"for (int at = 0; at < {len(inputs)}; at++) filled[at] = x[at];",
    ]
    for at, name in enumerate(inputs):
        if name in fills:
            lines.append(f"if (isnan(x[{at}])) filled[{at}] = {fills[name]!r};")
    return "\n".join([*lines, "x = filled;"])


def _for_c(program: ExportedProgram, model: SavedModel) -> Additions:
    additions = Additions(ending=labels_in_c(program, model.classes) if model.classes else "")
    if model.encoding is None:
        return additions
    encoding = _of_inputs_read(model.tree, model.encoding)
    filling = _filling_in_c(program.inputs, encoding)
    return additions._replace(after_reading=filling, meanings=encoding.meanings())


def _for_python(program: ExportedProgram, model: SavedModel) -> Additions:
    whole = model.encoding or Encoding.of_numbers(model.inputs)
    columns = tuple(rule.column for rule in whole.rules)
    imports, preamble = write_encoding(_of_inputs_read(model.tree, whole), program.inputs, columns)
    ending = labels_in_python(program, model.classes) if model.classes else ""
    return Additions(imports, preamble, TAKE_TABLE, FILL_GAPS, ending)


def export_model(model: SavedModel, to: str) -> str:
    program = prepare_export(model.tree, model.inputs, model.precision)
    program = program._replace(are_scores=bool(model.classes))
    if to == "c":
        program = program._replace(additions=_for_c(program, model))
    elif to == "python" and (model.encoding or model.classes):
        program = program._replace(additions=_for_python(program, model))
    return FORMATS[to].write(program)
