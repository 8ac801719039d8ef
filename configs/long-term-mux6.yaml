# The long-term experiment on the Boolean 6-multiplexer.
extends: long-term-sextic.yaml
problem: {name: multiplexer, bits: 6}
primitives: [AND, OR, NAND, NOR, A0, A1, D0, D1, D2, D3]
