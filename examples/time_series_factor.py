"""A factor over time series, from rolling windows on pandas data frames.

The prices are made up: each asset tends to return to the mean of its last 10 days.
"""

import numpy as np
import pandas as pd

import pygpquick as gp

Frame = pd.DataFrame  # a row for each day, and a column for each asset


@gp.register_primitive
def mean(series: Frame, window: int) -> Frame:
    return series.rolling(window).mean()


@gp.register_primitive
def delay(series: Frame, days: int) -> Frame:
    return series.shift(days)


@gp.register_primitive
def rank(series: Frame) -> Frame:
    return series.rank(axis=1, pct=True)


def market(seed, days=250, assets=8):
    rng = np.random.default_rng(seed)
    prices = rng.normal(0, 1, (days, assets))
    for day in range(10, days):
        prices[day] += prices[day - 1] + 0.3 * (prices[day - 10 : day].mean(0) - prices[day - 1])
    return Frame(100 + prices), Frame(rng.lognormal(size=(days, assets)))


def correlation(factor, close):
    """With the next day's change in price."""
    pairs = np.stack([factor, close.diff().shift(-1)]).reshape(2, -1)
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    return np.corrcoef(pairs)[0, 1] if pairs.shape[1] > factor.size / 2 else np.nan


CLOSE, VOLUME = market(seed=1)
BOTH = "DataFrame DataFrame -> DataFrame"


@gp.register_simulation(
    primitives="MEAN DELAY RANK ADD SUB close volume randint(2, 20):int",
    types={"ADD": BOTH, "SUB": BOTH, "close": Frame, "volume": Frame},
    returns=Frame,
)
def forecast(factor, seed):
    return 1 - correlation(factor(CLOSE, VOLUME), CLOSE)


if __name__ == "__main__":
    settings = {"init": {"max_size": 7}, "limits": {"size": 9}, "stop": {"generations": 10}}
    result = gp.run({"problem": "forecast", "population": {"size": 200}, "seed": 1, **settings})
    print(f"The factor: {result.best.export('infix')}")
    close, volume = market(seed=2)
    found = correlation(result.best.compile()(close, volume), close)
    planted = correlation(mean(close, 10) - close, close)
    print(f"In an unseen market its correlation is {found:.2f}; the true rule's is {planted:.2f}.")
