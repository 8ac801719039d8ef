"""What the kernels of one run share, and what each thread keeps to itself."""

from collections.abc import Sequence

import numpy as np

from pygpquick.builders.base import Builder, compile_builder
from pygpquick.core.random import key_from
from pygpquick.core.settings import LARGEST
from pygpquick.evaluation.evaluator import EvalContext, Evaluator
from pygpquick.evolution.archive import make_archive
from pygpquick.evolution.individual import SMALL
from pygpquick.evolution.population import Population, make_population
from pygpquick.evolution.selection import Selection, SelectionContext
from pygpquick.evolution.settings import EvolutionConfig, objective_sources
from pygpquick.evolution.statistics import PopulationStats
from pygpquick.evolution.tuning.tuner import IN_A_RUN, make_tuner
from pygpquick.interpreters.long_rows import LARGEST_PROGRAM
from pygpquick.interpreters.subtree_store import bytes_for_each
from pygpquick.native.jit import Closure
from pygpquick.native.struct_arrays import StructArray
from pygpquick.native.structs import (
    Buffer,
    Bytes,
    Floats,
    Ints,
    Struct,
    address_of,
    aligned,
)
from pygpquick.native.threads import shared_counter
from pygpquick.operators.edits import Operator, Variation, make_variation
from pygpquick.operators.nesting import make_nesting
from pygpquick.problems.base import Problem

FULL, INCREMENTAL, AUTO = range(3)
_STRATEGIES = {"full": FULL, "incremental": INCREMENTAL, "auto": AUTO}
NO_ANNEALING = -1.0
# Below so many nodes, full evaluation is as quick: where it is at its quickest, and elsewhere.
_LEAST_IF_QUICK, _LEAST_INCREMENTAL = 256, 64


class OperatorTable(Struct):
    """The config's operators. Each array has an entry for each."""

    count: int
    addresses: Ints  # of the compiled operators
    cumulative_weights: Floats
    parent_counts: Ints
    temperatures: Floats  # or NO_ANNEALING
    used: Ints  # These three count over the whole run.
    improved: Ints
    failed: Ints


class Elite(Struct):
    """The best individuals, who always survive."""

    count: int
    slots: Ints
    holds: Bytes  # by slot, whether it is one of them


class Mating(Struct):
    """What selection chose for one child."""

    operator: int
    parent: int
    donor: int
    drawn: int  # from the child's random stream, by then


class RunState(Struct):
    halt: Ints
    pause: Ints  # like `halt`, but each thread first finishes the evaluation that it has begun
    # The settings.
    key: int  # of the run's random streams
    init: Builder
    selection: Selection
    operators: OperatorTable
    strategy: int  # FULL, INCREMENTAL or AUTO
    evaluate_edit: int  # the address of that kernel, unless the strategy is FULL
    least_incremental: int  # With AUTO, a smaller child is evaluated in full.
    resamples: bool  # whether each generation is scored on other cases
    build_up_to: int  # the size of the largest child that is built at once
    tuned_share: float
    tuning_runs: Ints  # for each child that has yet to survive, by its birth modulo the size
    kill_tournament: int
    max_age: int
    # The individuals. The two populations change places as a generation ends.
    population: Population
    offspring: Population
    elite: Elite
    archive: Population
    to_archive: Bytes  # by slot of the offspring, whether a tally has passed it on
    least_error: float  # No individual of the population has a lower one.
    # Whether any program has had a finite error above 0, and one below.
    scored_above_zero: bool
    scored_below_zero: bool
    # The counts so far.
    generation: int  # the last one completed; -1 at first
    births: int
    evaluations: int
    evaluated_nodes: int
    # These are null unless the config asks for them.
    lineage: Closure  # see `births.py`
    hall_of_fame: Closure
    recall_scores: Closure  # see `score_cache.py`
    remember_scores: Closure
    # For the memory limit; see `memory_limit.py`.
    allowance: Ints  # bytes that kernels may yet take, before they must ask for more
    renew_allowance: Closure
    matings: Sequence[Mating]  # in the generational model, for each slot of the offspring
    # For building only the individuals that are selected; see `fitness_first.py`.
    to_build: Ints  # slots, sorted by parent
    to_build_from: Ints  # by parent, where its children start in `to_build`


class Tally(Struct):
    """What one thread has seen of a generation's children; see `tallies.py`."""

    births: int
    evaluations: int
    evaluated_nodes: int
    least_error: float
    scored_above_zero: bool
    scored_below_zero: bool
    operators: OperatorTable
    stats: PopulationStats


class ThreadState(Struct):
    number: int
    has_others: bool
    tally: Tally
    selection: SelectionContext
    variation: Variation
    evaluation: EvalContext
    tuner: Closure  # null unless the run tunes
    saving: float  # a running sum of what incremental evaluation has saved, in nodes
    whole_tree: Buffer  # a big child, while it is built or evaluated in full
    claimed: int  # bytes that it last took from the allowance


def _make_operator_table(operators: tuple[Operator, ...], compiled: list[Struct]) -> OperatorTable:
    temperatures = [NO_ANNEALING if each.anneal is None else each.anneal for each in operators]
    return OperatorTable(
        count=len(operators),
        addresses=np.array([address_of(each) for each in compiled]),
        cumulative_weights=np.cumsum([each.weight for each in operators], dtype=np.float64),
        parent_counts=np.array([each.parents for each in operators]),
        temperatures=np.array(temperatures, np.float64),
        used=np.zeros(len(operators), np.int64),
        improved=np.zeros(len(operators), np.int64),
        failed=np.zeros(len(operators), np.int64),
    )


def keeps_subtrees(config: EvolutionConfig, evaluator: Evaluator) -> bool:
    return evaluator.has_columns or (config.evaluation == "auto" and evaluator.gains_by_subtrees)


def _strategy(config: EvolutionConfig, problem: Problem, evaluator: Evaluator) -> tuple[int, int]:
    """How children are evaluated, and with AUTO the least size at which that is incrementally."""
    needs_whole = evaluator.resamples or evaluator.runs_programs_itself or evaluator.has_columns
    if needs_whole or not problem.by_values or evaluator.context.primitives.branches:
        return FULL, 0
    is_quick = evaluator.cases is not None and evaluator.cases.needs_no_instructions
    least = _LEAST_IF_QUICK if is_quick else _LEAST_INCREMENTAL
    least = LARGEST_PROGRAM if keeps_subtrees(config, evaluator) else least
    if config.evaluation == "auto" and (config.limits.size or LARGEST) < least:
        return FULL, 0
    return _STRATEGIES[config.evaluation], least


def make_run_state(
    config: EvolutionConfig,
    problem: Problem,
    evaluator: Evaluator,
    compiled_operators: list[Struct],
    seed: int,
) -> RunState:
    """The state before generation 0. The caller keeps `compiled_operators` alive."""
    settings = config.population
    context = evaluator.context
    wide = context.primitives.wide
    strategy, least_incremental = _strategy(config, problem, evaluator)
    cases = problem.case_count if config.selection.reads_cases else 0
    sources = objective_sources(config, problem)
    population = make_population(settings.size, wide, cases, sources)
    offspring = make_population(settings.size, wide, cases, sources)
    population.parents = offspring.individuals
    offspring.parents = population.individuals
    return RunState(
        halt=context.halt,
        pause=shared_counter(),
        key=key_from(seed),
        init=compile_builder(config.init, context),
        selection=config.selection.to_native(context),
        operators=_make_operator_table(config.operators, compiled_operators),
        strategy=strategy,
        least_incremental=least_incremental,
        resamples=evaluator.resamples,
        # A tuned child is no edit of its parent.
        build_up_to=LARGEST if config.tunes or problem.changes_programs else SMALL,
        tuned_share=config.tune.share if config.tune else 0.0,
        tuning_runs=np.zeros(settings.size * config.tunes, np.int64),
        kill_tournament=settings.kill_tournament,
        max_age=settings.max_age,
        population=population,
        offspring=offspring,
        elite=Elite(
            count=config.elite_count,
            slots=np.zeros(config.elite_count, np.int64),
            holds=np.zeros(settings.size, np.uint8),
        ),
        matings=StructArray(Mating, settings.size if settings.model == "generational" else 1),
        archive=make_archive(wide),
        to_archive=np.zeros(settings.size + 8, np.uint8),
        lineage=None,
        hall_of_fame=None,
        least_error=np.inf,
        generation=-1,
        allowance=shared_counter(),
    )


def make_thread_state(
    config: EvolutionConfig, evaluator: Evaluator, cases: int, threads: int
) -> ThreadState:
    variation = make_variation(evaluator.context.primitives, largest=config.limits.size or LARGEST)
    variation.needs_depth = True
    variation.limits.size = config.limits.size or LARGEST
    variation.limits.depth = config.limits.depth or LARGEST
    primitives = evaluator.context.primitives
    variation.nesting = make_nesting(config.limits.rules_for(primitives), primitives)  # type: ignore[assignment]
    width = min(config.population.mate_radius or LARGEST, config.population.size)
    tuner = None
    if config.tune and config.tunes and not evaluator.score_batch:
        tuner = make_tuner(evaluator, min(config.tune.evaluations, LARGEST), cases, IN_A_RUN)
    if keeps_subtrees(config, evaluator):
        evaluation = evaluator.context_with_store(bytes_for_each(threads, config.limits.memory))
    else:
        evaluation = evaluator.make_context()
    used, improved, failed = aligned(24 * len(config.operators)).view(np.int64).reshape(3, -1)
    counts = OperatorTable(used=used, improved=improved, failed=failed)
    return ThreadState(
        tally=Tally(operators=counts, stats=PopulationStats()),
        tuner=tuner,
        selection=SelectionContext(width=width, stream=variation.stream),
        variation=variation,
        evaluation=evaluation,
    )
