# The defaults of `pygpquick fit` for a target that holds classes, and of SymbolicClassifier.
extends: fit
problem:
  classify: true
  sample: 1500
  functions: [ADD, SUB, MUL, DIV, SQUARE, SQRT, LOG, TANH]
population: {size: 1000}
operators:
  - {name: subtree_crossover, weight: 35}
  - {name: subtree_mutation, weight: 15, builder: {name: uniform, max_size: 5, over: shapes}}
  - {name: insert_mutation, weight: 20}
  - {name: point_mutation, weight: 15}
  - {name: shrink_mutation, weight: 8}
  - {name: constant_mutation, weight: 7, noise: 1}
limits: {size: null}  # A formula may need a weight for every input.
stop: {generations: 200}
