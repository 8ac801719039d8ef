"""Changes of units, written as formulas."""

from pygpquick.fit.encoding.scaling import Unit, Units
from pygpquick.formulas.algebra.formulas import Formula, Symbols, Token

_EXTREME = 1e9  # Powers of a scale beyond this could overflow a formula's constants.


def _rescaled(variable: Token, unit: Unit) -> Formula:
    """`unit.apply` as a formula."""
    moved: Formula = ["SUB", variable, unit.origin] if unit.origin else [variable]
    return moved if unit.scale == 1 else ["DIV", *moved, unit.scale]


def rescaled_inputs(units: Units, symbols: Symbols) -> dict[Token, Formula]:
    """Each rescaled variable as a formula of the original one."""
    return {token: _rescaled(token, units.inputs[name]) for name, token in symbols.inputs.items()}


def inverse_prefix(unit: Unit) -> Formula:
    """What goes before a formula to undo `unit.apply`."""
    move: Formula = ["ADD", unit.origin] if unit.origin else []
    return move if unit.scale == 1 else [*move, "MUL", unit.scale]


def split_units(units: Units) -> tuple[Units, Units]:
    """The part that a finished formula spells out, and the rest, which merges into constants."""
    explicit, rest = {}, {}
    for name, unit in units.inputs.items():
        is_moderate = 1 / _EXTREME < unit.scale < _EXTREME
        explicit[name] = Unit(unit.origin) if is_moderate else unit
        rest[name] = Unit(scale=unit.scale) if is_moderate else Unit()
    return Units(explicit), Units(rest, units.target)
