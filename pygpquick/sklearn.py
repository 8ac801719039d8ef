"""scikit-learn estimators that do the same run as `pygpquick fit`, on every row they are given."""

try:
    from pygpquick.models.estimators import SymbolicClassifier, SymbolicRegressor
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"The estimators need {error.name}. Install it with: pip install 'pygpquick[sklearn]'",
        name=error.name,
    ) from None

__all__ = ["SymbolicClassifier", "SymbolicRegressor"]
