"""Making each program of a run callable, from a kernel: what `Tree.compile()` does in Python."""

from collections.abc import Sequence

import numpy as np

from pygpquick.interpreters.one_case import Decoder, decode, decoder_for
from pygpquick.interpreters.program import attach_rows
from pygpquick.interpreters.signature import Signatures
from pygpquick.native.frames import NativeProgram
from pygpquick.native.jit import inlined, pointer_cast
from pygpquick.native.memory import reserve_nodes, span
from pygpquick.native.struct_arrays import StructArray
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct, address_table
from pygpquick.trees.branches import MAIN, copy_shifted
from pygpquick.trees.primitives import PrimitiveSet, arity_table, each_tree
from pygpquick.trees.scans import Arities, subtree_end

_as_program = pointer_cast(NativeProgram)
_as_decoder = pointer_cast(Decoder)


class _Storage(Struct):
    instructions: Buffer


class CompiledTrees(Struct):
    """One thread's. The arrays have an entry for each tree."""

    whole: NativeProgram  # what the user's code is given
    count: int
    arities: Arities
    programs: Ints
    decoders: Ints
    offsets: Ints  # 0 for a single tree
    starts: Ints
    storage: Sequence[_Storage]
    own_opcodes: Buffer


def make_compiled_trees(
    primitives: PrimitiveSet, signatures: Signatures, halt: Ints
) -> CompiledTrees:
    branches = each_tree(primitives)
    programs = {name: NativeProgram(halt=halt) for name in signatures}
    for name, program in programs.items():
        vars(program)["rows"] = attach_rows(program, primitives, signatures[name], name)
    whole = programs.get(MAIN) or NativeProgram(halt=halt)
    table = address_table(list(programs.values()))
    whole.trees = np.array(table)  # A plain copy, as `main` must not keep itself alive.
    decoders: list[Struct] = [
        decoder_for(own, signatures[name], own.definitions) for name, own, *_ in branches
    ]
    return CompiledTrees(
        whole=whole,
        count=len(branches),
        arities=arity_table(primitives),
        programs=table,
        decoders=address_table(decoders),
        offsets=np.array([branch.offset for branch in branches]),
        starts=np.zeros(len(branches), np.int64),
        storage=StructArray(_Storage, len(branches)),
    )


@inlined
def decode_program(trees: CompiledTrees, nodes: Nodes, depth: int) -> None:
    """Make `trees.whole` run these nodes, which must outlive its use."""
    trees.whole.nodes = nodes
    start = 1
    for index in range(trees.count):
        own, own_depth = nodes, depth
        if trees.offsets[index]:
            end = subtree_end(trees.arities, nodes, start)
            own, own_depth = reserve_nodes(trees.own_opcodes, end - start, nodes.wide), depth - 1
            copy_shifted(own, 0, span(nodes, start, end), -trees.offsets[index])
            start = end
        decoder = _as_decoder(trees.decoders[index])
        program = _as_program(trees.programs[index])
        program.nodes = nodes
        program.depth = depth
        storage = trees.storage[index].instructions
        program.start = trees.starts[index] = decode(decoder, own, own_depth, trees.starts, storage)
