"""A factor in a panel of prices, from compiled primitives over whole columns.

The prices are made up: each asset tends to return to the mean of its last 10 days.
"""

import numpy as np

import pygpquick as gp
import pygpquick.series


def market(days=600, assets=30):
    """Each panel has a row for each day, and a column for each asset."""
    rng = np.random.default_rng(1)
    close = rng.normal(0, 1, (days, assets))
    for day in range(10, days):
        close[day] += close[day - 1] + 0.3 * (close[day - 10 : day].mean(0) - close[day - 1])
    return {"close": 100 + close, "volume": rng.lognormal(size=close.shape)}


@gp.register_problem(primitives="ROLLING_MEAN LAG RANK ADD SUB close volume randint(2, 20):int")
def forecast():
    """The next day's change in price. The last day has none, and so is not scored."""
    columns = market()
    return columns, np.diff(columns["close"], axis=0, append=np.nan)


if __name__ == "__main__":
    problem = {"name": "forecast", "fitness": "pearson", "test_share": 0.25}
    settings = {"init": {"max_size": 7}, "limits": {"size": 9}, "stop": {"generations": 10}}
    result = gp.run({"problem": problem, "population": {"size": 500}, "seed": 1, **settings})
    print(f"The factor: {result.best.export('infix')}")
    correlation = 1 - result.summary["test_error"]
    print(f"On the last quarter of the days its correlation is {correlation:.2f}.")
