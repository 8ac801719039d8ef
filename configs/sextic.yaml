# The sextic polynomial, with uniform random trees for the first population and for mutation.
problem: {name: sextic}
primitives: ../prim.dat
population: {size: 4000, model: generational}
init: {name: uniform, min_size: 3, max_size: 63}
selection: {name: tournament, size: 7}
operators:
  - {name: subtree_crossover, weight: 90}
  - {name: subtree_mutation, weight: 10, builder: {name: uniform, min_size: 1, max_size: 9}}
limits: {size: 200}
stop: {generations: 200, solved: true}
