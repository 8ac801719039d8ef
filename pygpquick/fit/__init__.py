"""Everything about users' tables. The core never imports it: see `bindings.py`.

A fit reads a table (`tables/`), turns its columns into numbers (`encoding/`), and is then a run of
`table_problem.py`. That scores programs by `scoring/`, and makes a model of the best by
`finishing/`. `models/` predicts with the model, and has the scikit-learn estimators.
"""
