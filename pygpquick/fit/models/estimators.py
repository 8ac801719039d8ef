"""The scikit-learn estimators. Users import them from `pygpquick.sklearn`."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from joblib.parallel import get_active_backend  # type: ignore[import-untyped]
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data

from pygpquick.core.resources import thread_count
from pygpquick.core.settings import whole_number
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.metrics import predict
from pygpquick.fit.encoding import Encoding
from pygpquick.fit.finishing.features import choose_features
from pygpquick.fit.models import frames
from pygpquick.fit.models.arrays import fit_arrays
from pygpquick.fit.models.carrying import CarriesComponents
from pygpquick.fit.models.rows import weighted_rows
from pygpquick.fit.scoring.class_scores import likeliest, softmax, trees_of
from pygpquick.formulas.export import infix
from pygpquick.formulas.export.program import used
from pygpquick.plugins.fitness import unnamed_fitness
from pygpquick.trees.branches import MAX_TREES
from pygpquick.trees.tree import Tree

_Rows = tuple[np.ndarray, np.ndarray, np.ndarray | None]  # inputs, target and weights
_TRAINING: dict[str, Any] = {"dtype": np.float64, "ensure_min_samples": 2}
_MOST_COMPONENTS = 1000
_KEYS = {
    "generations": "stop.generations",
    "seconds": "stop.seconds",
    "population_size": "population.size",
    "max_size": "limits.size",
    "functions": "problem.functions",
}


@dataclass(kw_only=True, eq=False, repr=False)
class _Symbolic(CarriesComponents, BaseEstimator):
    """The fields are scikit-learn's parameters."""

    generations: int | None = None
    seconds: float | None = None
    population_size: int | None = None
    max_size: int | None = None
    functions: str | Sequence[str] | None = None
    overrides: Mapping[str, Any] | None = None
    n_jobs: int | None = None
    random_state: Any = None

    # Of the columns of the data frame that was fitted. The first release's pickles rely on this.
    _encoding = cast(Encoding | None, None)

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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """If this fails or is interrupted, the estimator stays as it was."""
        before = vars(self).copy()
        try:
            self._fit(*self._training_rows(X, y, sample_weight))
        except BaseException:
            self.__dict__ = before
            raise
        return self

    @property
    def _columns(self) -> tuple[str, ...]:
        numbered = (f"X{number + 1}" for number in range(self.n_features_in_))
        return tuple(map(str, getattr(self, "feature_names_in_", numbered)))

    def _training_rows(self, given: Any, y: Any, sample_weight: Any) -> _Rows:
        given = frames.as_pandas(given)
        self._was_raw = is_raw = frames.is_raw(given)
        X, y = validate_data(self, given, y, skip_check_array=is_raw, **_TRAINING)
        rows, weights = weighted_rows(sample_weight, len(X))
        self._encoding = None
        self._inputs = self._columns
        if frames.is_frame(given):  # Even one of plain numbers, since new rows may have gaps.
            self._encoding = frames.learn(given, self._columns, rows)
        if is_raw and self._encoding:
            self._inputs = self._encoding.inputs
            X, y = check_X_y(frames.encode(X, self._columns, self._encoding), y, **_TRAINING)
        if rows.size < 2:
            raise InputError("Only 1 sample has a weight. Give weights to more rows and classes.")
        return (X, y, None) if sample_weight is None else (X[rows], y[rows], weights)

    def _evolve(
        self, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None, classes: Sequence[Any] = ()
    ) -> Dataset:
        """Return the rows as they were fitted."""
        if len(classes) == 1 or len(classes) > MAX_TREES:
            found = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
            raise InputError(f"y has {found}. Give it from 2 to {MAX_TREES}.")
        data = Dataset(self._inputs, X, y.astype(np.float64)).weighted(weights)
        result = fit_arrays(data, self._settings(), tuple(map(str, classes)))
        assert result.best is not None
        self.program_: Tree = result.best
        self.summary_ = result.summary
        if self._encoding:
            self.summary_["input_encoding"] = self._encoding.plain()
        return data

    @property
    def formula_(self) -> str:
        """`program_` in infix notation."""
        check_is_fitted(self)
        return infix(self.program_)

    def _new_rows(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        X, encoding = frames.as_pandas(X), self._encoding
        if not encoding or not (self._was_raw or frames.is_raw(X)):
            return validate_data(self, X, reset=False, dtype=np.float64)
        X = X if frames.is_frame(X) else check_array(X, dtype=object, ensure_all_finite=False)
        validate_data(self, X, reset=False, skip_check_array=True)
        return frames.encode(X, self._columns, encoding)

    def _values(self, tree: Tree, X: np.ndarray, precision: str) -> np.ndarray:
        """NaN where an input that the tree reads has a gap."""
        read = {entry.variable for entry in used(tree)}
        gaps = np.isnan(X)[:, [name in read for name in self._inputs]].any(axis=1)
        return np.where(gaps, np.nan, predict(tree, self._inputs, X, precision))


@dataclass(kw_only=True, eq=False, repr=False)
class SymbolicRegressor(RegressorMixin, _Symbolic):
    """Predicts with a formula that genetic programming finds.

    A parameter left as None has the value that `pygpquick fit` uses.

    Parameters
    ----------
    generations, seconds : when to stop. With `seconds` alone, generations have no limit.
    population_size : how many programs live at once.
    max_size : the most nodes in the formula.
    loss : a fitness by name, as in "huber" or {"name": "quantile", "quantile": 0.9}, or a function
        such as `register_fitness` takes.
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

    loss: Any = None

    def _settings(self) -> dict[str, Any]:
        loss = unnamed_fitness(self.loss) if callable(self.loss) else self.loss
        return ({} if loss is None else {"problem.fitness": loss}) | super()._settings()

    def _fit(self, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None) -> None:
        self._evolve(X, check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"), weights)

    def predict(self, X: Any) -> np.ndarray:
        """The formula's value on each row."""
        X = self._new_rows(X)
        return self._values(self.program_, X, self.summary_["precision"])


class SymbolicClassifier(ClassifierMixin, _Symbolic):
    """Tells classes apart by logistic regression on the inputs and on evolved terms.

    The parameters and attributes are those of `SymbolicRegressor`. For two classes, `program_` is
    the log-odds of the second of `classes_`. For more, it has a tree for each class's score, and
    `max_size` applies to each.
    """

    def _fit(self, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None) -> None:
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self._evolve(X, labels, weights, self.classes_.tolist())

    def _scores(self, X: Any) -> np.ndarray:
        X, trees = self._new_rows(X), trees_of(self.program_)
        return np.array([self._values(t, X, self.summary_["precision"]) for t in trees])

    def decision_function(self, X: Any) -> np.ndarray:
        """The log-odds of the second of two classes, or a score for each of more."""
        scores = self._scores(X)
        return scores[0] if len(scores) == 1 else scores.T

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each of `classes_`, for each row."""
        return softmax(self._scores(X))[0].T

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class of each row, or NaN where a gap cannot be filled."""
        scores = self._scores(X)
        labels = self.classes_[likeliest(scores)]
        if (unknown := np.isnan(scores).any(axis=0)).any():
            labels = labels.astype(np.float64 if labels.dtype.kind in "iuf" else object)
            labels[unknown] = np.nan
        return labels


@dataclass(kw_only=True, eq=False, repr=False)
class SymbolicTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Symbolic):
    """Makes new features for another model, from the formulas and terms that a fit finds.

    A target of text, or with just two values, is fitted as classes. The other parameters and
    attributes are those of `SymbolicRegressor`, and describe that fit.

    Parameters
    ----------
    n_components : how many features to make.

    Attributes
    ----------
    programs_ : a `Tree` for each feature.
    formulas_ : the same as text.
    """

    n_components: int = 10

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _fit(self, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None) -> None:
        count = whole_number(self.n_components, "n_components")
        if count > _MOST_COMPONENTS:
            raise InputError(f"n_components is {brief(count)}. Give at most {_MOST_COMPONENTS:,}.")
        is_text = y.dtype.kind in "OSU" and not all(isinstance(v, numbers.Real) for v in y)
        y = y.astype(str) if is_text else check_array(y, ensure_2d=False, dtype=np.float64)
        values, labels = np.unique(y, return_inverse=True)
        classes = values.tolist() if is_text or len(values) == 2 else []
        data = self._evolve(X, labels if classes else y, weights, classes)
        texts = [each["program"] for each in self.summary_["front"] if not each["chosen"]]
        others = list(map(Tree.parse, filter(None, texts)))
        self.programs_ = choose_features(self.program_, others, data, bool(classes), count)
        self._n_features_out = count

    @property
    def formulas_(self) -> list[str]:
        """`programs_` in infix notation."""
        check_is_fitted(self)
        return list(map(infix, self.programs_))

    def transform(self, X: Any) -> np.ndarray:
        """A column for each of `programs_`."""
        X = self._new_rows(X)
        return np.column_stack([self._values(t, X, "float64") for t in self.programs_])
