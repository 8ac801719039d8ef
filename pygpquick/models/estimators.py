"""The scikit-learn estimators. Users import them from `pygpquick.sklearn`."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from joblib.parallel import get_active_backend  # type: ignore[import-untyped]
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.linear_model import LogisticRegression
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from pygpquick.core.resources import thread_count
from pygpquick.data.dataset import Dataset
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.metrics import predict
from pygpquick.fitting.formulas import Formula, Symbols
from pygpquick.models.arrays import fit_arrays
from pygpquick.models.carrying import CarriesComponents
from pygpquick.trees.export import infix
from pygpquick.trees.tree import Tree

_KEYS = {
    "generations": "stop.generations",
    "seconds": "stop.seconds",
    "population_size": "population.size",
    "max_size": "limits.size",
    "functions": "problem.functions",
}


class _Symbolic(CarriesComponents, BaseEstimator):
    def __init__(
        self,
        *,
        generations: int | None = None,
        seconds: float | None = None,
        population_size: int | None = None,
        max_size: int | None = None,
        functions: str | Sequence[str] | None = None,
        overrides: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.generations = generations
        self.seconds = seconds
        self.population_size = population_size
        self.max_size = max_size
        self.functions = functions
        self.overrides = overrides
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _settings(self) -> dict[str, Any]:
        if not isinstance(self.overrides, Mapping | None):
            raise InputError(f"overrides must be a dict of settings, not {brief(self.overrides)}.")
        seed = self.random_state
        if isinstance(seed, np.random.Generator):
            seed = seed.integers(2**31)
        elif not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        _, configured = get_active_backend()  # by joblib's `parallel_config`
        threads: int = (configured or 1) if self.n_jobs is None else self.n_jobs
        if isinstance(threads, numbers.Integral) and threads < 0:
            threads = max(1, thread_count(None) + 1 + threads)
        settings: dict[str, Any] = {"seed": int(seed), "threads": threads}
        if self.seconds is not None:
            settings["stop.generations"] = None
        given = {key: getattr(self, name) for name, key in _KEYS.items()}
        settings |= {key: value for key, value in given.items() if value is not None}
        return settings | dict(self.overrides or {})

    def fit(self, X: Any, y: Any) -> Self:
        """If this fails or is interrupted, the estimator stays as it was."""
        before = vars(self).copy()
        try:
            self._fit(X, y)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _evolve(self, X: np.ndarray, y: np.ndarray) -> None:
        numbered = (f"X{number + 1}" for number in range(X.shape[1]))
        self._inputs = tuple(map(str, getattr(self, "feature_names_in_", numbered)))
        result = fit_arrays(Dataset(self._inputs, X, y.astype(np.float64)), self._settings())
        assert result.best is not None
        self.program_: Tree = result.best
        self.summary_ = result.summary

    @property
    def formula_(self) -> str:
        """`program_` in infix notation."""
        check_is_fitted(self)
        return infix(self.program_)

    def _values(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=np.float64)
        return predict(self.program_, self._inputs, X, self.summary_["precision"])


class SymbolicRegressor(RegressorMixin, _Symbolic):
    """Predicts with a formula that genetic programming finds.

    A parameter left as None has the value that `pygpquick fit` uses.

    Parameters
    ----------
    generations, seconds : when to stop. With `seconds` alone, generations have no limit.
    population_size : how many programs live at once.
    max_size : the most nodes in the formula.
    functions : names, such as "ADD MUL SIN" or a list.
    overrides : any other settings by dotted key, such as {"problem.fitness": "absolute"}.
    n_jobs : threads, where -1 is every core, and None is one outside joblib's `parallel_config`.
        It changes only the speed.
    random_state : a seed or a generator. Without `seconds`, a seed fixes the model.

    Attributes
    ----------
    program_ : the whole model, a `Tree` whose variables are the columns' names, or X1, X2, ...
    formula_ : the same as text.
    summary_ : what a run's summary.json holds, including the size-error `front`.
    """

    def _fit(self, X: Any, y: Any) -> None:
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        self._evolve(X, y)

    def predict(self, X: Any) -> np.ndarray:
        return self._values(X)


class SymbolicClassifier(ClassifierMixin, _Symbolic):
    """Tells two classes apart by a formula for the log-odds of the second of `classes_`.

    The formula is fitted to targets of -1 and 1, then scaled by logistic regression. The
    parameters and attributes are those of `SymbolicRegressor`; `summary_` tells of the first step.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _fit(self, X: Any, y: Any) -> None:
        X, y = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(y)
        classes, labels = np.unique(y, return_inverse=True)
        if len(classes) != 2:
            found = f"{len(classes)} classes. Wrap this in sklearn.multiclass.OneVsRestClassifier"
            if len(classes) == 1:
                found = "one class. Add another"
            raise InputError(f"Only binary classification is supported, and y has {found}.")
        self.classes_ = classes
        self._evolve(X, 2.0 * labels - 1)
        scores = predict(self.program_, self._inputs, X, self.summary_["precision"])
        line = LogisticRegression(C=10).fit(scores[:, None], labels)
        prefix: Formula = ["ADD", float(line.intercept_[0]), "MUL", float(line.coef_[0, 0])]
        symbols = Symbols(self.program_.primitives, self._inputs)
        self.program_ = symbols.wrap(prefix, self.program_, {})

    def decision_function(self, X: Any) -> np.ndarray:
        return self._values(X)

    def predict_proba(self, X: Any) -> np.ndarray:
        return expit(np.outer(self._values(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        second = self._values(X) > 0
        return self.classes_[second.astype(int)]
