# The sextic polynomial, with Koza's ramped half-and-half in place of uniform random trees.
extends: sextic.yaml
init: {name: ramped_half_and_half, min_depth: 2, max_depth: 6}
operators:
  - {name: subtree_crossover, weight: 90}
  - name: subtree_mutation
    weight: 10
    builder: {name: ramped_half_and_half, min_depth: 1, max_depth: 3}
