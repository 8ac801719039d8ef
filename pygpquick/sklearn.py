"""scikit-learn estimators that do the same run as `pygpquick fit`, on every row they are given."""

from pygpquick.errors import how_to_install

try:
    from pygpquick.fit.models.estimators import (
        SymbolicClassifier,
        SymbolicRegressor,
        SymbolicTransformer,
    )
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"The estimators need {error.name}. {how_to_install('sklearn')}",
        name=error.name,
    ) from None

__all__ = ["SymbolicClassifier", "SymbolicRegressor", "SymbolicTransformer"]
