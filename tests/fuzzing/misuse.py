"""Seeded misuse of whatever is public and leads to compiled code, which checks no bounds.

python -m tests.fuzzing.misuse SEED STEPS

Each step may be refused. Whatever trees it leaves must be trees still: plain Python checks them,
and then compiled code must give the values and depths that plain Python does.
"""

import contextlib
import copy
import pickle
import random
import sys
import warnings

import numpy as np

import pygpquick as gp

SETS = [
    "X",
    "ADD X",
    "X ADD",
    "ADD SUB MUL X 1 2 3",
    "MUL ADD SUB X 4 5 6 7",
    "X NEG ADD 1 IF SIN IFLTE MUL Y 2",
    "IFLTE IF ADD4 X Y Z 1",
    [*range(300), "ADD", "X", "IF"],
    ["ADD", "SUB", "MUL", "X", *range(300)],
]
MUTATIONS = ["subtree_mutation", "node_mutation", "swap_mutation", "hoist_mutation", "copy"]
CROSSOVERS = ["subtree_crossover", "homologous_crossover", "one_point_crossover"]
DTYPES = ["u1", "i1", "u2", ">u2", "i4", ">i8", "u8", "f2", "f4", ">f8", "g", "?", "c8", "O", "U3"]
NUMBERS = [0, 1, -1, 2, 3, 255, 256, 65536, 2**31, 2**63 - 1, -(2**63), 2**64, 0.5, np.nan, None]


def refusable():
    """Assigning to an attribute and writing to an array are refused in Python's own ways."""
    return contextlib.suppress(ValueError, TypeError, AttributeError, LookupError, OverflowError)


def plain_depth(tree):
    """It fails unless the nodes are exactly one tree."""
    stack = []
    for opcode in reversed(tree.nodes.tolist()):
        below = [stack.pop() for _ in range(tree.primitives.entries[opcode].arity)]
        stack.append(1 + max(below, default=0))
    (depth,) = stack
    return depth


class Misuse:
    """Each method whose name starts with `try_` does one step, and returns the trees to check."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.pick = self.rng.choice

    def primitives(self):
        return gp.PrimitiveSet(self.pick(SETS))

    def trees(self):
        builder = {"max_size": self.pick([1, 9, 99, 300])}
        if self.rng.random() < 0.03:  # Big trees are stored in another way.
            builder = {"name": "ptc2", "min_size": 17_000, "max_size": 17_100}
        trees = gp.build_trees(builder, 3, self.primitives(), self.rng.getrandbits(32))
        return self.pick([trees, gp.operators.subtree_mutation(trees, 1)])

    def odd_array(self, array):
        """Much the same numbers, in another type, layout or shape."""
        array = np.array(array)
        with refusable():
            if self.rng.random() < 0.3:
                array.flat[self.rng.randrange(array.size)] = self.pick(NUMBERS)
        with refusable():
            array = array.astype(self.pick([array.dtype, self.pick(DTYPES)]))
        changes = [
            lambda: array,
            lambda: array.tolist(),
            lambda: array[::-1].copy()[::-1],
            lambda: np.repeat(array, 2, axis=0)[::2],
            lambda: np.asfortranarray(array),
            lambda: np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(
                array.shape
            ),
            lambda: np.broadcast_to(array[:1], array.shape),
            lambda: np.ma.array(array, mask=array != array.flat[0]),
            lambda: array[: self.rng.randrange(len(array))],
            lambda: array[None],
        ]
        with refusable():
            return self.pick(changes)()
        return array

    def scribble(self, array):
        """Write to an array, and to whatever it is a view of, if NumPy lets us."""
        while array is not None:
            if isinstance(array, np.ndarray):
                with refusable():
                    array.flags.writeable = True
                with refusable():
                    array[...] = self.pick([0, 1, 200])
            array = getattr(array, "obj" if isinstance(array, memoryview) else "base", None)

    def try_assigning_another_set(self):
        trees = self.trees()
        with refusable():
            trees.primitives = self.pick([self.primitives(), self.pick(SETS), None])
        return trees

    def try_changing_an_attribute(self):
        trees, others = self.trees(), self.trees()
        tree = trees[0]
        pairs = [(trees, others), (tree, others[0]), (trees.primitives, others.primitives)]
        target, other = self.pick(pairs)
        name = self.pick([name for name in dir(other) if not name.startswith("_")])
        if not callable(value := getattr(other, name)):
            with refusable():
                if self.rng.random() < 0.3:
                    delattr(target, name)
                setattr(target, name, value)
            with refusable():
                getattr(target, name).update(value)
        return self.pick([trees, [tree]])

    def try_initialising_again(self):
        trees, other = self.trees(), self.trees()[0]
        tree = trees[0]
        with refusable():
            tree.primitives.__init__(other.primitives)
        with refusable():
            tree.__init__(other.nodes, other.primitives)
        return [tree, *trees]

    def try_an_altered_primitive(self):
        entries = list(self.primitives().entries)
        at = self.rng.randrange(len(entries))
        field = self.pick(["arity", "value", "variable"])
        entries[at] = entries[at]._replace(**{field: self.pick([*NUMBERS, "X"])})
        with contextlib.suppress(gp.InputError):
            gp.build_trees("grow", 3, gp.PrimitiveSet(entries), 1).all_well_formed()
        return []

    def try_writing_to_what_trees_give(self):
        trees = self.trees()
        tree = trees[0]
        arrays = [trees.sizes, trees.depths, tree.nodes, tree.subtree(0).nodes, *tree.pieces()]
        for array in arrays:
            self.scribble(array)
        return self.pick([trees, [tree]])

    def try_a_tree_from_odd_nodes(self):
        tree = self.trees()[0]
        nodes, made = self.odd_array(tree.nodes), []
        with contextlib.suppress(gp.InputError):
            made.append(gp.Tree(nodes, self.pick([tree.primitives, self.primitives()])))
        self.scribble(nodes)
        return made

    def try_trees_from_odd_arrays(self):
        trees = self.trees()
        arrays = [np.concatenate([tree.nodes for tree in trees]), np.cumsum([0, *trees.sizes])]
        arrays.append(np.ones(3, np.int64))
        at, made = self.rng.randrange(3), []
        arrays[at] = self.odd_array(arrays[at])
        with contextlib.suppress(gp.InputError):
            made = type(trees)(*arrays, self.pick([trees.primitives, self.primitives()]))
        for array in arrays:
            self.scribble(array)
        return made

    def try_a_pickle_whose_arrays_change(self):
        trees, buffers = self.trees(), []
        data = pickle.dumps(self.pick([trees, list(trees)]), 5, buffer_callback=buffers.append)
        arrays = [np.frombuffer(buffer.raw(), np.uint8).copy() for buffer in buffers]
        if self.rng.random() < 0.5:
            array = self.pick(arrays)
            array[self.rng.randrange(array.size)] = self.rng.randrange(256)
        made = []
        with contextlib.suppress(gp.InputError):
            made = pickle.loads(data, buffers=arrays)
        for array in [*arrays, *(np.asarray(buffer.raw()) for buffer in buffers)]:
            self.scribble(array)
        return self.pick([made, made, trees, copy.copy(trees), copy.deepcopy(trees)])

    def try_odd_sizes(self):
        sizes = self.odd_array([self.pick([1, 3, 5, 7, 65, 4]) for _ in range(5)])
        if self.rng.random() < 0.2:  # Under the mask lies a size that most sets lack.
            sizes = np.ma.masked_greater([1, 3, self.pick([4, 70, 4000])], 3)
        small = np.ravel(np.array(sizes, object)).tolist()
        if any(isinstance(size, int | float) and size > 10**5 for size in small):
            return []
        with contextlib.suppress(gp.InputError):
            return gp.random_trees(sizes, self.primitives(), 1)
        return []

    def try_a_generator_in_any_state(self):
        rng = gp.ParkMiller(1)
        with refusable():
            rng.state = self.pick(NUMBERS)
        return [gp.random_tree(51, gp.PrimitiveSet("ADD X 1"), rng)]

    def try_mismatched_parents(self):
        trees = self.trees()
        others = self.pick([trees, self.trees()])
        parents = self.pick([(trees[0], others[1]), (trees, others), ([trees[0], others[0]],) * 2])
        name = self.pick(MUTATIONS + CROSSOVERS)
        limits = {self.pick(["max_size", "max_depth"]): self.pick(NUMBERS)}
        with contextlib.suppress(gp.InputError):
            made = getattr(gp.operators, name)(*parents[: 1 + (name in CROSSOVERS)], 1, **limits)
            return [made] if isinstance(made, gp.Tree) else made
        return []

    def try_an_edit_or_subtree_anywhere(self):
        tree, insert = self.trees()[0], self.trees()[0]
        start, end = self.pick(NUMBERS), self.pick([*NUMBERS, tree.size])
        made = []
        with contextlib.suppress(gp.InputError):
            made.append(tree.subtree(start))
        with contextlib.suppress(gp.InputError):
            made.append(gp.operators.Edit(tree, start, end, insert).apply())
        return made

    def try_odd_indices(self):
        with contextlib.suppress(IndexError):
            return self.trees()[np.atleast_1d(self.odd_array([2, 0, 1, 1]))]
        return []

    def try_odd_inputs(self):
        trees = self.trees()
        X = self.odd_array(np.arange(9.0 * len(trees.primitives.variables)).reshape(9, -1))
        given = self.pick([trees, trees[0], [trees[0], self.trees()[0]]])
        with contextlib.suppress(gp.InputError):
            values = gp.evaluate(given, X)
            assert np.array_equal(values, gp.evaluate(given, X, interpreter="recursive"), True)
        return []

    def try_odd_errors(self):
        errors, sizes = self.odd_array(np.arange(12.0).reshape(4, 3)), self.odd_array([1, 2, 3, 4])
        method = self.pick(["epsilon_lexicase", "double_tournament", "proportionate"])
        with contextlib.suppress(gp.InputError):
            chosen = gp.select(errors, 20, method, 1, sizes=sizes)
            assert chosen.min() >= 0 and chosen.max() < len(errors)
        return []

    def try_a_problem_with_other_data(self):
        problem = gp.problem(self.pick(["quartic", "ant", "parity"]))
        tree = gp.build_trees("grow", 1, problem.primitives, 1)[0]
        with refusable():
            data = problem.train
            changes = {"X": self.odd_array(data.X), "y": self.odd_array(data.y)}
            problem.train = data._replace(**dict([self.pick(list(changes.items()))]))
        with refusable():
            problem.error(self.pick([tree, self.trees()[0]]))
        return []

    def try_a_problem_with_other_primitives(self):
        problem = gp.problem(self.pick(["quartic", "ant", "parity"]))
        as_variables = [f'"{name}"' for name in problem.primitives.names[::2]]
        primitives = gp.PrimitiveSet([*as_variables, *problem.primitives.names[1::2]])
        with refusable():
            problem.primitives = self.pick([primitives, self.primitives()])
        for tree in gp.build_trees("grow", 20, problem.primitives, self.rng.getrandbits(32)):
            with refusable():
                problem.error(tree)
        return []

    def try_emptying_a_list_that_is_in_use(self):
        parents = list(self.trees())
        expected = copy.deepcopy(parents)

        @gp.register_operator
        def emptying(tree, rng):
            parents.clear()
            return tree

        children = gp.operators.emptying(parents, 1)
        assert children == expected
        return children


def check(trees):
    depths = [plain_depth(tree) for tree in trees]
    assert [tree.depth for tree in trees] == depths
    assert not isinstance(trees, gp.Trees) or trees.depths.tolist() == depths
    X = dict.fromkeys("XYZ", (0.5, -2.0))
    expected = gp.evaluate(trees, X, interpreter="recursive") if len(trees) else []
    assert not len(trees) or np.array_equal(gp.evaluate(trees, X), expected, True)
    for tree, values in zip(trees, expected, strict=True):
        assert np.array_equal(gp.evaluate(tree, X), values, True)
        assert np.array_equal(
            tree.compile()(*[0.5] * len(tree.primitives.variables)), values[0], True
        )
        assert gp.Tree.parse(str(tree), tree.primitives) == tree
        plain_depth(gp.operators.size_fair_crossover(tree, tree, 1))


STEPS = [name for name in vars(Misuse) if name.startswith("try_")]


def main(seed, steps):
    warnings.simplefilter("ignore")
    for number in range(steps):
        name = STEPS[number % len(STEPS)]
        print(number, name, flush=True)
        check(getattr(Misuse(f"{seed} {number}"), name)())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
