"""A typed classifier: a rule of comparisons and logic that tells benign tumours from malignant.

The data are the Wisconsin diagnostic breast cancer set, which comes with scikit-learn.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

import pygpquick as gp

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
X = X.rename(columns=lambda name: name.replace(" ", "_"))
X, X_test, y, y_test = train_test_split(X, y, random_state=1)
X, X_test = (X - X.mean()) / X.std(), (X_test - X.mean()) / X.std()

# A true rule gives 1 and a false one 0, so the mean absolute error is the share of wrong classes.
gp.register_problem(
    (X, y),
    name="tumours",
    primitives=["AND", "OR", "NOT", "LT", "ADD", "SUB", "MUL", *X.columns, "normal(0, 1)"],
    types={
        "AND": "bool bool -> bool",
        "OR": "bool bool -> bool",
        "NOT": "bool -> bool",
        "LT": "float float -> bool",
    },
    returns="bool",
)
settings = {"init": {"max_size": 15}, "limits": {"size": 25}, "constant_share": 0.2, "seed": 1}
result = gp.run({"problem": "tumours", "population": {"size": 2000}, **settings})
print(f"Benign if {result.best.export('infix')}")
accuracy = (gp.evaluate(result.best, X_test) == y_test).mean()
print(f"Right on {1 - result.error:.1%} of the training rows, and {accuracy:.1%} of unseen ones.")
