"""The settings that say how programs evolve."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from pygpquick.builders.base import Builder, require_buildable
from pygpquick.core.resources import require_memory
from pygpquick.core.settings import (
    LARGEST,
    Count,
    Natural,
    SettingError,
    Settings,
    Share,
    default,
    under,
)
from pygpquick.errors import InputError, brief, suggest
from pygpquick.evaluation.objectives import BUILT_IN, read_names
from pygpquick.evolution.population import DEPTH, SIZE
from pygpquick.evolution.selection import Entrants, Selection
from pygpquick.evolution.tuning.api import NO_SCORER
from pygpquick.native.structs import Ints
from pygpquick.operators.edits import Operator
from pygpquick.problems.base import Problem
from pygpquick.problems.external import External
from pygpquick.trees.branches import Branch
from pygpquick.trees.nesting import Rules, broken_by, rules_for
from pygpquick.trees.primitives import PrimitiveSet, each_tree, in_tree
from pygpquick.trees.tree import Tree

_MEMORY = re.compile(r"(\d[\d_]{0,30}\.?\d{0,30}(?:e\d\d?)?)\s*([kmgt]?)(i?)b?", re.IGNORECASE)
_LEAST_MEMORY = 10**6
_USUAL_SIZE = 200
_LARGEST_HALL = 10_000  # A newcomer is compared with each member.
_MOST_WORK = 1e11  # nodes run for one case, through calls
_INDIVIDUAL_BYTES = 400  # two slots, with their smallest storage
# A short program that fits soon fills such a population, and crossover alone cannot build on it.
OPERATOR_FOR_SERIES = {"name": "insert_mutation", "weight": 18}


def _in_bytes(memory: Any) -> Any:
    if isinstance(memory, str) and (match := _MEMORY.fullmatch(memory.strip())):
        power = " kmgt".index(match[2].lower() or " ")
        memory = round(float(match[1].replace("_", "")) * (1024 if match[3] else 1000) ** power)
    if memory is not None and (not isinstance(memory, int | float) or memory < _LEAST_MEMORY):
        raise InputError(f"Give an amount such as 8GB, 500MB or 2e9, not {brief(memory)}.")
    return memory


def _objective_names(given: Any) -> tuple[str, ...] | None:
    return None if given is None else read_names(given)


class PopulationSettings(Settings):
    size: Count = default(500, "How many programs live at once.")
    model: Literal["generational", "steady_state"] = default(
        "generational", "Replace everyone together, or one victim at a time."
    )
    elitism: Natural | None = default(
        None,
        "How many of the best always survive; by default 1, or 0 in the steady state and NSGA-II.",
    )
    mate_radius: Natural = default(
        0, "The total width of the ring of slots that parents come from; 0 is everyone."
    )
    kill_tournament: Entrants = default(2, "Steady state: the worst of this many is the victim.")
    max_age: Natural = default(
        0,
        "Steady state: one older than this many births loses any kill tournament; 0 is off.",
    )
    seeds: tuple[Annotated[str, pydantic.Field(coerce_numbers_to_str=True)], ...] = default(
        (),
        "[Programs](programs.md#text-and-formulas) that take the first slots of generation 0.",
    )
    rescaled_seeds: bool = default(
        False, "With `problem.rescale`: the seeds read the rescaled columns, not the table's."
    )

    @pydantic.model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.elite_count >= self.size:
            raise SettingError(
                ("elitism",), f"It leaves no room for children in {self.size} slots."
            )
        if len(self.seeds) > self.size:
            raise SettingError(("seeds",), f"There are more seeds than the {self.size} slots.")
        return self

    @property
    def elite_count(self) -> int:
        usual = self.model == "generational" and self.size > 1
        return int(usual) if self.elitism is None else self.elitism


class Limits(Settings):
    size: Count | None = default(_USUAL_SIZE, "The most nodes in a tree; null is no limit.")
    depth: Count | None = default(None, "The most levels in a tree; null is no limit.")
    memory: Annotated[Count | None, pydantic.BeforeValidator(_in_bytes)] = default(
        None, "Stop before the process uses more, such as `8GB`; null is most of what is available."
    )
    nesting: dict[str, dict[str, Natural]] | None = default(
        None,
        "How often a function may be [nested](evolution.md#limits-on-nesting) in another, as in "
        "`{SIN: {SIN: 0}}`.",
    )

    def rules_for(self, primitives: PrimitiveSet) -> Rules:
        return rules_for(self.nesting, primitives) if self.nesting else {}


class Tune(Settings):
    share: Share = default(0.1, "The chance that a child's real constants are tuned.")
    evaluations: Count = default(100, "The most that tuning one child may take.")


def _block_or_switch(given: Any) -> Any:
    return {True: {}, False: None}[given] if isinstance(given, bool) else given


class EvolutionConfig(Settings):
    population: PopulationSettings = default({})
    init: Builder = default("uniform", "The builder of generation 0.")
    objectives: Annotated[Any, pydantic.AfterValidator(_objective_names)] = default(
        None,
        "A [list](evolution.md#several-objectives) such as `[error, size]`, or else the problem's.",
    )
    survival: Literal["nsga2", None] = default(
        None, "With `nsga2`, parents and children compete on all the objectives."
    )
    selection: Selection = default(
        "tournament", "How parents are chosen. With `nsga2`, the default is `crowded_tournament`."
    )
    operators: tuple[Operator, ...] = default(
        [{"name": "subtree_crossover", "weight": 90}, {"name": "subtree_mutation", "weight": 10}],
        "How children are made. Each child comes from one, chosen by weight. "
        "[Series](problems.md#series-and-panels) add one to the default.",
    )
    limits: Limits = default({})
    tune: Annotated[Tune | None, pydantic.BeforeValidator(_block_or_switch)] = default(
        None,
        "[Tune constants](evolution.md#tuning-constants), as in `{share: 0.1, evaluations: 100}`.",
    )
    evaluation: Literal["auto", "full", "incremental"] = default(
        "auto",
        "How a child is scored. It never changes a result. Not every problem has `incremental`.",
    )
    reuse_scores: bool | Literal["auto"] = default(
        "auto",
        "Score no program twice. `auto` does so for simulations and large data, to save time.",
    )
    hall_of_fame: Annotated[int, pydantic.Field(ge=0, le=_LARGEST_HALL)] = default(
        0, "How many of the run's best distinct programs to keep."
    )
    lineage: bool = default(False, "Record each program's parents, operator, error and size.")

    @pydantic.model_validator(mode="after")
    def _can_breed(self) -> Self:
        if not any(operator.weight for operator in self.operators):
            raise SettingError(("operators",), "No operator has a weight above zero. Give one.")
        return self

    @property
    def elite_count(self) -> int:
        return 0 if self.survival else self.population.elite_count

    @property
    def anneals(self) -> bool:
        return any(operator.anneal is not None for operator in self.operators)

    def objective_names(self, problem: Problem) -> tuple[str, ...]:
        return self.objectives or problem.objective_names

    def check(self, problem: Problem, primitives: PrimitiveSet) -> None:
        """Refuse settings that cannot work with this problem and set."""
        check_objectives(self, problem)
        typical = sum(self._check_init(primitives, branch) for branch in each_tree(primitives))
        self._check_calls(primitives)
        self._check_tuning(problem, primitives)
        for index, operator in enumerate(self.operators):
            with under("operators", index):
                require_buildable(operator, primitives)
        if self.selection.reads_cases and not problem.has_case_errors_for(primitives):
            raise SettingError(
                ("selection",),
                f"{self.selection.name} needs an error for each case, and the {problem.name} "
                "problem has only a total. Use tournament.",
            )
        if self.evaluation == "incremental" and not problem.by_values:
            raise SettingError(
                ("evaluation",),
                f"The {problem.name} problem must run whole programs. Use auto or full.",
            )
        if self.evaluation == "incremental" and primitives.branches:
            raise SettingError(("evaluation",), "Several trees are run whole. Use auto or full.")
        if self.reuse_scores is True and problem.changes_programs:
            raise SettingError(
                ("reuse_scores",), "This problem changes the programs that it scores. Use auto."
            )
        cases = problem.case_count * self.selection.reads_cases
        with under("population", "size"):
            each = typical * primitives.dtype.itemsize + _INDIVIDUAL_BYTES + 8 * cases
            require_memory(self.population.size * each, "The population")

    @property
    def tunes(self) -> bool:
        return self.tune is not None and self.tune.share > 0

    def _check_tuning(self, problem: Problem, primitives: PrimitiveSet) -> None:
        if not self.tunes:
            return
        with under("tune"):
            if isinstance(problem, External):
                raise InputError(f"{NO_SCORER} It cannot go with `ask` and `tell`. Leave it out.")
            if problem.changes_programs:
                raise InputError("problem.tuning already tunes every program. Leave this out.")
            if not primitives.has_reals:
                raise InputError(
                    "It moves real constants. Add one, such as real(-1, 1), to the set."
                )

    def _limits_of(self, branch: Branch) -> dict[str, int]:
        size, depth = branch.max_size or self.limits.size, branch.max_depth or self.limits.depth
        return {"size": size or LARGEST, "depth": depth or LARGEST}

    def _check_init(self, primitives: PrimitiveSet, branch: Branch) -> float:
        """Return a low guess at the size of a first tree."""
        with under("init"), in_tree(primitives, branch):
            least = self.init.least(branch.primitives)
        limits = self._limits_of(branch)
        for (what, limit), needed in zip(limits.items(), least, strict=True):
            if needed > limit:
                is_own = getattr(branch, f"max_{what}")
                raise SettingError(
                    ("trees", branch.name, "limits", what) if is_own else ("limits", what),
                    f"It is {limit}, and every tree from `init` has a {what} of {needed} or more. "
                    "Raise the limit, or ask `init` for smaller trees.",
                )
        return max(least[0], min(self.init.most(branch.primitives), limits["size"]) / 8)

    def _check_calls(self, primitives: PrimitiveSet) -> None:
        """The work of calls within calls multiplies. A tree with no size limit counts as 200."""
        work: dict[str, float] = {}
        for branch in primitives.branches:
            size = branch.max_size or self.limits.size or _USUAL_SIZE
            calls = [entry for entry in branch.primitives.entries if entry.is_call]
            by_call = [size / max(entry.arity, 1) * work[entry.name] for entry in calls]
            work[branch.name] = size + max(by_call, default=0)
            if calls and work[branch.name] > _MOST_WORK:
                raise SettingError(
                    ("trees", branch.name),
                    f"Its calls within calls could run {work[branch.name]:.0e} nodes for each "
                    "case. Lower the trees' size limits, or use fewer levels of calls.",
                )

    def check_seed(self, tree: Tree) -> None:
        own_trees = tree.trees.values() or [tree]
        for branch, own in zip(each_tree(tree.primitives), own_trees, strict=True):
            for what, limit in self._limits_of(branch).items():
                if getattr(own, what) > limit:
                    raise InputError(
                        f"Its {what} of {getattr(own, what)} is over limits.{what}. "
                        "Raise the limit."
                    )
        if breach := broken_by(tree, self.limits.rules_for(tree.primitives)):
            raise InputError(f"It breaks limits.nesting: {breach}.")


def scored_objectives(config: EvolutionConfig, problem: Problem) -> list[str]:
    """Those after the error that the problem's scorer gives, or that the caller tells."""
    is_told = isinstance(problem, External)
    names = config.objective_names(problem) if is_told else problem.objective_names
    return [name for name in names[1:] if name not in BUILT_IN]


def objective_sources(config: EvolutionConfig, problem: Problem) -> Ints:
    """As a `Population` has them."""
    known = {name: index for index, name in enumerate(scored_objectives(config, problem))}
    known |= {"size": SIZE, "depth": DEPTH}
    names = config.objective_names(problem)[1:]
    for name in names:
        if name not in known:
            raise SettingError(
                ("objectives",),
                f"The {problem.name} problem has no objective {name!r}. {suggest(name, known)}",
            )
    return np.array([known[name] for name in names], np.int64)


def check_objectives(config: EvolutionConfig, problem: Problem) -> None:
    if config.survival:
        _check_survival(config)
    if not objective_sources(config, problem).size:
        advice = "needs several objectives. Add `objectives: [error, size]`."
        if config.survival:
            raise SettingError(("survival",), f"{config.survival} {advice}")
        if config.selection.reads_objectives:
            raise SettingError(("selection",), f"{config.selection.name} {advice}")
    elif config.population.model == "steady_state":
        raise SettingError(
            ("population", "model"),
            "The steady state has only one objective. Use generational, or `objectives: [error]`.",
        )
    elif problem.searches_at_the_end:
        raise SettingError(
            ("problem", "tuning"),
            "It makes a model of its own, which would not be on the front of several "
            "objectives. Turn it off, or leave `objectives` out.",
        )


def _check_survival(config: EvolutionConfig) -> None:
    if config.population.elitism:
        raise SettingError(
            ("population", "elitism"), "nsga2 always keeps the best. Leave this out, or give 0."
        )
    if config.population.mate_radius:
        raise SettingError(
            ("population", "mate_radius"),
            "With nsga2 a child may take any slot, so slots have no neighbours. Give 0.",
        )
    for index, operator in enumerate(config.operators):
        if operator.anneal is not None:
            raise SettingError(
                ("operators", index, "anneal"),
                "With nsga2 a child already competes with its parent. Leave this out.",
            )
