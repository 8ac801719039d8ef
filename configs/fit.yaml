# The defaults of `pygpquick fit` and of the scikit-learn estimators. To use them in a config of
# your own, extend this one and give problem.path, as planets.yaml does.
problem:
  name: table
  convert: true
  test_share: 0.25
  sample: 2000
  functions: [ADD, SUB, MUL, DIV, SQUARE, SQRT, LOG]
  fitness: squared
  linear_scaling: true
  rescale: true
  avoid_poles: true
  tuning: true
constant_share: 0.25
population: {size: 2000}
init: {name: uniform, min_size: 1, max_size: 15}
selection: {name: lexicographic_parsimony, size: 7}
operators:
  - {name: subtree_crossover, weight: 30}
  - {name: subtree_mutation, weight: 20, builder: {name: uniform, max_size: 7, over: shapes}}
  - {name: insert_mutation, weight: 20}
  - {name: node_mutation, weight: 10, rate: 0.04}
  - {name: shrink_mutation, weight: 10}
  - {name: constant_mutation, weight: 10, noise: 0.3}
limits: {size: 100}
stop: {generations: 200}
