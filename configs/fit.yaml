# The defaults of `pygpquick fit` and of the scikit-learn estimators. To use them in a config of
# your own, extend this one and give problem.path, as planets.yaml does.
problem:
  name: table
  convert: true
  test_share: 0.25
  sample: auto
  noise: auto
  functions: [ADD, SUB, MUL, DIV, SQUARE, SQRT, LOG, EXP, SIN, COS]
  fitness: squared
  linear_scaling: true
  rescale: true
  avoid_poles: true
  tuning: throughout
constant_share: 0.2
population: {size: 1000}
init: {name: uniform, min_size: 1, max_size: 9}
selection: {name: pareto_parsimony, size: 4}
operators:
  - {name: subtree_crossover, weight: 25}
  - {name: subtree_mutation, weight: 15, builder: {name: uniform, max_size: 5, over: shapes}}
  - {name: insert_mutation, weight: 15}
  - {name: point_mutation, weight: 15}
  - {name: shrink_mutation, weight: 15}
  - {name: weight_mutation, weight: 12}
  - {name: constant_mutation, weight: 3, noise: 1}
limits: {size: 100}
stop: {generations: 600, after_solved: 25}
