# Bloat under subtree, size-fair and homologous crossover, with no mutation and no limits.
seed: 1
problem: {name: sextic}
population: {size: 2000}
init: {name: uniform, min_size: 3, max_size: 63}
limits: {size: null}
stop: {generations: 50, solved: false}
sweep:
  repeats: 60
  grid:
    problem: [{name: sextic}, {name: multiplexer, bits: 11}]
  variants:
    subtree: {operators: [subtree_crossover]}
    size-fair: {operators: [size_fair_crossover]}
    homologous: {operators: [homologous_crossover]}
