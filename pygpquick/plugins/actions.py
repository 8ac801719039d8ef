"""A user's actions: primitives that change a world, and run their own arguments."""

from typing import Any

from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.functions import FUNCTIONS, Function
from pygpquick.trees.tokens import MAX_ARITY


def register_action(function: Any = None, name: str | None = None) -> Any:
    """Make `function(world, ...)` a primitive, named in capitals.

    Its other parameters are its arguments, not yet evaluated: call one to run it, once, many times
    or never. With none it is a terminal. It returns a number; returning nothing counts as 0.
    """
    return decorator("action", _add, function, name)


def _add(user: UserFunction) -> None:
    arity = len(user.required) - 1
    name = user.name.upper()
    is_positional = all(each.kind != each.KEYWORD_ONLY for each in user.parameters)
    if not 0 <= arity <= MAX_ARITY or not is_positional:
        raise user.refuse(
            f"must take the world and then up to {MAX_ARITY} arguments, as in "
            "`def if_wall(world, then, otherwise)`."
        )
    if not name.isidentifier():
        raise user.refuse("has a hyphen in its name. Use an underscore.")
    FUNCTIONS.add(name, Function(name, arity, user.meaning, action=user.function), built_in=False)
