"""What the terminal, a notebook and a report all say of how a run went."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

SCORES = {"train_r2": "training R²", "test_r2": "test R²", "test_error": "test error"}
SCORES |= {"train_accuracy": "training accuracy", "test_accuracy": "test accuracy"}
_REASONS = {
    "solved": "Solved",
    "generations": "Reached the last generation",
    "evaluations": "Reached stop.evaluations",
    "stalled": "Stopped, as every child had long been a copy,",
    "seconds": "Reached stop.seconds",
    "memory": "Stopped at the memory limit, limits.memory,",
    "callback": "Stopped by the callback",
    "interrupted": "Interrupted",
    "terminated": "Terminated",
    None: "Still going",
}
_NEARLY_ALWAYS, _ENOUGH_USES = 0.9, 20


def number(value: float) -> str:
    """Four digits, or all of a whole number's."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def score(value: float | None) -> str:
    """More digits than usual near 1, where a good fit would otherwise look perfect."""
    if value is None:
        return "-"
    return f"{value:.6f}" if 0.999 < value < 1 else number(value)


def ending(result: Any) -> str:
    return (
        f"{_REASONS[result.stop_reason]} after {result.generations:,} generations, "
        f"{result.evaluations:,} evaluations and {result.seconds:,.2f} s, with seed {result.seed}."
    )


def failing_operators(counts: Sequence[Mapping[str, Any]]) -> list[str]:
    """A sentence for each operator that nearly always failed."""
    return [
        f"{each['name']} failed {each['failed']:,} times in {each['used']:,}, and its child was "
        "then a copy. It found nothing that it can change, or no child within the limits."
        for each in counts
        if each["used"] >= _ENOUGH_USES and each["failed"] >= _NEARLY_ALWAYS * each["used"]
    ]


def extremes(values: np.ndarray, most: int) -> np.ndarray:
    """Which points of a long curve to draw: its ends, and the extremes of each short stretch."""
    if values.size <= most:
        return np.arange(values.size)
    starts = np.linspace(0, values.size, most // 2, endpoint=False).astype(int)
    stretches = zip(starts, np.split(values, starts[1:]), strict=True)
    peaks = [start + at for start, part in stretches for at in (part.argmin(), part.argmax())]
    return np.unique([0, *peaks, values.size - 1])
