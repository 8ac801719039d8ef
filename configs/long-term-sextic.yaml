# Langdon's long-term experiment: crossover alone, no limits, and no stop on solving.
# It runs until memory is nearly full, or you stop it; `pygpquick resume` carries on.
problem: {name: sextic}
primitives: ../prim.dat
population: {size: 500, model: generational, elitism: 0}
init: {name: ramped_half_and_half, min_depth: 2, max_depth: 6}
selection: {name: tournament, size: 7}
operators:
  - {name: subtree_crossover, point: any}
limits: {size: null, depth: null}
stop: {generations: 1_000_000, solved: false}
checkpoint: {seconds: 600}
