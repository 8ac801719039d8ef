# Even-4, 5 and 6 parity, with and without automatically defined functions.
seed: 1
problem: {name: parity}
population: {size: 4000}
init: {name: ramped_half_and_half, min_depth: 2, max_depth: 6}
operators:
  - {name: subtree_crossover, weight: 90, point: koza}
  - {name: copy, weight: 10}
limits: {size: 500, depth: 17}
stop: {generations: 50}
sweep:
  repeats: 50
  variants:
    even-4 without ADFs:
      problem.bits: 4
    even-4 with ADFs:
      problem.bits: 4
      trees:
        ADF0: [AND, OR, NAND, NOR, ARG0, ARG1, ARG2]
        ADF1: [AND, OR, NAND, NOR, ADF0, ARG0, ARG1, ARG2]
        main: [AND, OR, NAND, NOR, ADF0, ADF1, D0, D1, D2, D3]
    even-5 without ADFs:
      problem.bits: 5
    even-5 with ADFs:
      problem.bits: 5
      trees:
        ADF0: [AND, OR, NAND, NOR, ARG0, ARG1, ARG2, ARG3]
        ADF1: [AND, OR, NAND, NOR, ADF0, ARG0, ARG1, ARG2, ARG3]
        main: [AND, OR, NAND, NOR, ADF0, ADF1, D0, D1, D2, D3, D4]
    even-6 without ADFs:
      problem.bits: 6
    even-6 with ADFs:
      problem.bits: 6
      trees:
        ADF0: [AND, OR, NAND, NOR, ARG0, ARG1, ARG2, ARG3, ARG4]
        ADF1: [AND, OR, NAND, NOR, ADF0, ARG0, ARG1, ARG2, ARG3, ARG4]
        main: [AND, OR, NAND, NOR, ADF0, ADF1, D0, D1, D2, D3, D4, D5]
