"""What a builder works with."""

from pygpquick.builders.sampling import SamplingTables, sampling_tables
from pygpquick.core.random import Drawing, Stream
from pygpquick.core.settings import LARGEST
from pygpquick.native.jit import inlined
from pygpquick.native.memory import reserve_nodes
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct, address_table
from pygpquick.trees.depth import DepthScan, make_depth_scan
from pygpquick.trees.primitives import PrimitiveSet, arity_table


class TreeLimits(Struct):
    size: int
    depth: int


class BuildContext(Drawing):
    """One thread's means of building. A builder leaves its tree in `built`."""

    tables: SamplingTables
    depth_scan: DepthScan
    limits: TreeLimits  # A builder may give up on, or never start, a tree beyond these.
    built: Nodes
    storage: Buffer
    scratch: Buffer
    counts: Buffer
    # With types.
    wanted: int  # the type to build; 0 is that of a whole program
    program_counts: Buffer
    counted: int  # the largest size in them
    # With several trees, `limits` apply to each. Otherwise these two limits are one struct.
    whole_limits: TreeLimits
    branches: Ints  # the address of each tree's own context


def make_build_context(
    primitives: PrimitiveSet, stream: Stream | None = None, largest: int = LARGEST
) -> BuildContext:
    """`largest` is a guess at the size of its trees, and changes only the speed."""
    stream = stream or Stream()
    limits = TreeLimits(size=LARGEST, depth=LARGEST)
    build = BuildContext(
        tables=sampling_tables(primitives),
        stream=stream,
        depth_scan=make_depth_scan(arity_table(primitives), largest),
        limits=limits,
        whole_limits=limits,
    )
    if primitives.branches:
        build.whole_limits = TreeLimits(size=LARGEST, depth=LARGEST)
        sets = primitives.trees.values()
        build.branches = address_table([make_build_context(each, stream) for each in sets])
    return build


@inlined
def make_room(build: BuildContext, size: int) -> Nodes:
    """Make `built` this long, keeping what it holds."""
    build.built = reserve_nodes(build.storage, size, build.tables.wide)
    return build.built
