"""Multinomial logistic regression with a ridge penalty, with the same bits on every processor.

The penalty is a normal prior on the coefficients. Laplace's approximation then gives the evidence
for a model, which chooses the penalty and the columns without cross-validation (MacKay 1992). The
Hessian is taken a class at a time, which is exact for two classes and quick for many.
"""

import math
from typing import NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.metrics import mean_and_spread
from pygpquick.evolution.tuning.normal_equations import (
    dot_products,
    inverse_factor,
    make_equations,
    padded_rows,
    start_with,
)
from pygpquick.fit.scoring.class_scores import softmax, tree_count
from pygpquick.trees import elementary

INTERCEPT, INPUT, TERM = range(3)  # kinds of column, each with a penalty of its own
_FIRST_RIDGES = (0.01, 1.0, 0.3)
_LEAST_RIDGE, _MOST_RIDGES = 1e-3, (0.01, 1e4, 3.0)
_NOISE = 1e-12  # A column that varies by a smaller share of its mean is a constant.
_MOST_STEPS, _REMEMBERED = 40, 10
_CONVERGED = 1e-3  # nats


def standardised(column: np.ndarray) -> np.ndarray:
    """With mean 0 and variance 1. One that is constant, or not finite, becomes zeros."""
    mean, spread = mean_and_spread(column) if np.isfinite(column).all() else (0.0, 0.0)
    if spread <= max(_NOISE * abs(mean), 1e-300):
        return np.zeros(column.size)
    return column / spread - mean / spread


def products(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`rows @ others.T`."""
    return dot_products(padded_rows(rows), padded_rows(others))


def telling_inputs(data: Dataset, most: int) -> list[int]:
    """The inputs that vary, or the `most` whose means differ most between the classes."""
    labels = data.y.astype(np.int64)
    counts = np.maximum(np.bincount(labels), 1)
    between = {
        at: float(np.sum(np.square(np.bincount(labels, column)) / counts))
        for at, column in enumerate(map(standardised, data.X.T))
        if column.any()
    }
    return sorted(sorted(between, key=lambda at: -between[at])[:most])


class Fit(NamedTuple):
    """Arrays have a row for each score."""

    coefficients: np.ndarray
    is_used: np.ndarray  # The other coefficients are held at 0.
    ridges: np.ndarray  # by kind of column
    covariances: np.ndarray  # of each score's coefficients
    residuals: np.ndarray  # by case: the class's indicator less its probability, times the weight
    curvatures: np.ndarray  # by case: the loss's second derivative by the score
    length: float  # minus the logarithm of the evidence

    @property
    def variances(self) -> np.ndarray:
        return self.covariances.diagonal(axis1=1, axis2=2)


class Logistic:
    """Fits the classes of some rows to standardised columns, of which the first is all ones."""

    def __init__(self, data: Dataset, classes: int, columns: np.ndarray, kinds: list[int]) -> None:
        self.columns = columns
        self.kinds = np.array(kinds)
        self._by_column, self._by_case = padded_rows(columns), padded_rows(columns.T)
        self._weights = np.ones(data.y.size) if data.weights is None else data.weights
        self._indicators = data.y == np.arange(classes)[:, None]
        self._scored = slice(classes - tree_count(classes), None)

    def _at(
        self, coefficients: np.ndarray, ridges: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The penalised loss, the residuals and the curvatures."""
        chances, logarithms = softmax(dot_products(padded_rows(coefficients), self._by_case))
        loss = np.sum(ridges * np.square(coefficients)) / 2
        loss -= np.sum(logarithms * self._indicators * self._weights)
        chances, indicators = chances[self._scored], self._indicators[self._scored]
        residuals = (indicators - chances) * self._weights
        return float(loss), residuals, chances * (1 - chances) * self._weights

    def _posterior(
        self, curvatures: np.ndarray, is_used: np.ndarray, ridges: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """For one score: the inverse of the penalised Hessian, and the logarithm of how much
        narrower the posterior is than the prior (the Occam factor)."""
        columns = self._by_column if is_used.all() else padded_rows(self.columns * is_used[:, None])
        no_targets = columns[:0]
        equations = make_equations(no_targets, padded_rows(curvatures), len(columns))
        equations.ridges[: len(columns)] = ridges
        start_with(equations, columns)
        root = inverse_factor(equations)
        narrowing = -np.sum(elementary.log(root.diagonal() * np.sqrt(ridges)))
        return dot_products(root, root) * np.outer(is_used, is_used), float(narrowing)

    def described(self, coefficients: np.ndarray, is_used: np.ndarray, by_kind: np.ndarray) -> Fit:
        """The fit that has these coefficients, as they stand."""
        ridges = by_kind[self.kinds]
        loss, residuals, curvatures = self._at(coefficients, ridges)
        by_score = (self._posterior(*own, ridges) for own in zip(curvatures, is_used, strict=True))
        inverses, narrowings = zip(*by_score, strict=True)
        covariances, length = np.array(inverses), loss + math.fsum(narrowings)
        return Fit(coefficients, is_used, by_kind, covariances, residuals, curvatures, length)

    def _minimised(self, start: Fit, by_kind: np.ndarray) -> np.ndarray:
        """By L-BFGS, whose first guess at the inverse Hessian is the start's covariances."""
        ridges, point = by_kind[self.kinds], start.coefficients

        def loss_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
            loss, residuals, _ = self._at(point, ridges)
            slope = ridges * point - dot_products(padded_rows(residuals), self._by_column)
            return loss, slope * start.is_used

        loss, slope = loss_and_slope(point)
        history: list[tuple[np.ndarray, np.ndarray, float]] = []
        for _ in range(_MOST_STEPS):
            step, shares = -slope, []
            for moved, turned, product in reversed(history):
                shares.append(np.sum(moved * step) / product)
                step = step - shares[-1] * turned
            step = np.sum(start.covariances * step[:, None, :], axis=2)
            for moved, turned, product in history:
                step = step + (shares.pop() - np.sum(turned * step) / product) * moved
            while (promised := -np.sum(step * slope)) > _CONVERGED:
                new_loss, new_slope = loss_and_slope(point + step)
                if new_loss < loss - promised / 100:
                    break
                step = step / 3
            else:
                break
            if (product := float(np.sum(step * (new_slope - slope)))) > 0:
                history = [*history[1 - _REMEMBERED :], (step, new_slope - slope, product)]
            point, loss, slope = point + step, new_loss, new_slope
        if len(point) == 1:
            return point
        shared = np.where(start.is_used.all(axis=0), point.mean(axis=0), 0)
        return point - shared  # Only the penalty changes.

    def _likelier_ridges(self, fit: Fit) -> np.ndarray:
        """For each kind, the number of coefficients that the data settle, over their squares."""
        settled = (1 - fit.ridges[self.kinds] * fit.variances) * fit.is_used
        ridges = fit.ridges.copy()
        for kind in (INPUT, TERM):
            if squares := np.sum(np.square(fit.coefficients[:, self.kinds == kind])):
                ridge = np.sum(settled[:, self.kinds == kind]) / squares
                ridges[kind] = min(max(ridge, _LEAST_RIDGE), _MOST_RIDGES[kind])
        return ridges

    def refit(
        self, coefficients: np.ndarray, is_used: np.ndarray, ridges: np.ndarray, rounds: int = 1
    ) -> Fit:
        """Start from these values. Each round after the first adjusts the penalties."""
        fit = self.described(coefficients * is_used, is_used, ridges)
        for done in range(rounds):
            ridges = self._likelier_ridges(fit) if done else ridges
            if done and np.all(abs(ridges / fit.ridges - 1) < 0.1):
                break
            fit = self.described(self._minimised(fit, ridges), is_used, ridges)
        return fit

    def fit(self) -> Fit:
        shape = len(self._indicators[self._scored]), len(self.columns)
        return self.refit(np.zeros(shape), np.ones(shape, bool), np.array(_FIRST_RIDGES), rounds=8)


def on_inputs(data: Dataset, classes: int, inputs: list[int]) -> Logistic:
    columns = [np.ones(data.y.size), *(standardised(data.X[:, at]) for at in inputs)]
    return Logistic(data, classes, np.array(columns), [INTERCEPT] + [INPUT] * len(inputs))
