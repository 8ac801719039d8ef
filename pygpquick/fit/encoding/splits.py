"""Choosing test rows and samples at random. With classes, a data set's `y` numbers them from 0."""

import numpy as np

from pygpquick.evaluation.dataset import Dataset, draw_rows

FEWEST_ROWS = 3  # to learn from
# Mixed into a split's seed. Data is often made from a small seed, and must not share its numbers.
SPLIT_KEY = 0x0545F4914F6CDD1D
_RARE_SHARE = 0.25  # of an equal part of a sample, which even the rarest class gets


def hold_out(data: Dataset, share: float, seed: int) -> tuple[Dataset, Dataset | None]:
    """Training and test rows. Which is which depends only on the count, the share and the seed."""
    wanted = min(round(share * data.y.size), data.y.size - FEWEST_ROWS)
    if wanted <= 0:
        return data, None
    held = draw_rows(data.y.size, wanted, seed ^ SPLIT_KEY)
    return data.take(~held), data.take(held)


def class_counts(data: Dataset) -> np.ndarray:
    return np.bincount(data.y.astype(np.int64))


def _draw(data: Dataset, quotas: np.ndarray, seed: int) -> np.ndarray:
    """A mask with that many rows of each class."""
    counts = class_counts(data)
    order = np.lexsort((np.random.PCG64(seed).random_raw(data.y.size), data.y))
    mask = np.empty(data.y.size, bool)
    mask[order] = np.arange(data.y.size) < np.repeat(np.cumsum(counts) - counts + quotas, counts)
    return mask


def hold_out_by_class(data: Dataset, share: float, seed: int) -> tuple[Dataset, Dataset | None]:
    """Training and test rows. Each class gives up the same share, but keeps a training row."""
    counts = class_counts(data)
    held = np.diff(np.round(share * np.cumsum(counts)), prepend=0)
    kept = _draw(data, np.maximum(counts - held, 1), seed ^ SPLIT_KEY)
    return (data, None) if kept.all() else (data.take(kept), data.take(~kept))


def sample_by_class(data: Dataset, rows: int | None) -> Dataset:
    """All the rows, or a fixed sample of about that many. A rare class has more than its share
    of them, and lower weights to make up for that."""
    if rows is None or data.y.size <= rows:
        return data
    counts = class_counts(data)
    least = np.minimum(counts, np.ceil(_RARE_SHARE * rows / counts.size))
    quotas = least + (counts - least) * max(rows - least.sum(), 0) // (counts - least).sum()
    sample = data.take(_draw(data, quotas, seed=2**64))
    weights = (counts / quotas)[sample.y.astype(np.int64)]
    return sample.weighted(weights if sample.weights is None else weights * sample.weights)
