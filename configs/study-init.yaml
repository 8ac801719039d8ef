# Uniform random trees against ramped half-and-half, for initialisation and for mutation.
seed: 1
problem: {name: ant}
population: {size: 500}
operators:
  - {name: subtree_crossover, weight: 50}
  - {name: subtree_mutation, weight: 50}
limits: {size: 200}
stop: {generations: 50}
sweep:
  repeats: 100
  grid:
    problem: [{name: ant}, {name: parity, bits: 4}]
  variants:
    uniform init, uniform mutation:
      init: &uniform_init {name: uniform, min_size: 3, max_size: 63}
      operators.subtree_mutation.builder: &uniform {name: uniform, min_size: 1, max_size: 15}
    uniform init, ramped mutation:
      init: *uniform_init
      operators.subtree_mutation.builder: &ramped {name: ramped_half_and_half, min_depth: 1, max_depth: 4}
    ramped init, uniform mutation:
      init: &ramped_init {name: ramped_half_and_half, min_depth: 2, max_depth: 6}
      operators.subtree_mutation.builder: *uniform
    ramped init, ramped mutation:
      init: *ramped_init
      operators.subtree_mutation.builder: *ramped
