"""Every setting of a run, validated."""

import copy
import dataclasses
import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import pydantic

from pygpquick import migrations
from pygpquick.config.fingerprints import Fingerprints, fingerprints
from pygpquick.config.raw import RawConfig
from pygpquick.config.seed_programs import read_seeds
from pygpquick.core import registry
from pygpquick.core.random import fresh_seed
from pygpquick.core.registry import Components
from pygpquick.core.settings import (
    Count,
    Natural,
    Seconds,
    Seed,
    Settings,
    Share,
    as_plain,
    default,
    under,
)
from pygpquick.errors import InputError, brief
from pygpquick.evolution.extra_statistics import Statistic
from pygpquick.evolution.settings import OPERATOR_FOR_SERIES, EvolutionConfig
from pygpquick.native.callbacks import time_limit
from pygpquick.plugins import loading
from pygpquick.problems.base import Problem
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.set_reading import read_file
from pygpquick.trees.tree import Tree


class Stop(Settings):
    generations: Natural | None = default(
        50, "The last generation; the first is 0. Left out beside `evaluations` or `seconds`, null."
    )
    evaluations: Count | None = default(
        None, "Stop at the end of the generation in which this many is reached."
    )
    seconds: Seconds | None = default(
        None, "Stop after this long. The count starts afresh at each resume."
    )
    solved: bool = default(True, "Stop once the best program solves the problem.")
    after_solved: Natural = default(
        0, "But first go on, until this many generations in a row have found no better solution."
    )

    @property
    def has_default_generations(self) -> bool:
        return self.generations is not None and "generations" not in self.model_fields_set

    @pydantic.model_validator(mode="after")
    def _spend_the_budget(self) -> Self:
        has_budget = self.evaluations is not None or self.seconds is not None
        if has_budget and "generations" not in self.model_fields_set:
            vars(self)["generations"] = None
        return self


class Checkpoints(Settings):
    seconds: Seconds | None = default(
        300, "The time between checkpoints. With null there is one only at the end."
    )
    check_functions: bool = default(
        True, "Refuse to go on from a checkpoint if a function of yours, or its data, has changed."
    )


class Config(EvolutionConfig):
    seed: Seed | None = default(
        None, "Fixes the run. Left out, it is drawn at random and recorded."
    )
    plugins: tuple[Path, ...] = default((), "Python files to run first, which register names.")
    problem: Problem = default(..., "What programs are scored on.")
    primitives: Any = default(None, "A prim.dat file or a list. Left out, the problem's own.")
    types: Any = default(
        None, "The [types](programs.md#types) of primitives, as in `LT: float float -> bool`."
    )
    returns: Any = default(None, "The type of a whole program. Left out, it is `float`.")
    trees: Any = default(
        None,
        "In place of `primitives`: those of [each tree](programs.md#several-trees-and-adfs).",
    )
    constant_share: Share | None = default(
        0.5,
        "The share of random leaves that are constants. Null makes all terminals equally likely.",
    )
    statistics: tuple[Statistic, ...] = default(
        (), "Further [columns](runs.md#inside-a-run) of the history, such as `[distinct]`."
    )
    stop: Stop = default({})
    checkpoint: Checkpoints = default({})
    threads: Count | None = default(None, "By default every core. It changes only the speed.")
    sweep: Any = default(None, "Read only by `pygpquick sweep`; see [Experiments](experiments.md).")

    @pydantic.field_validator("statistics", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return given.replace(",", " ").split() if isinstance(given, str) else given or ()

    @property
    def statistic_names(self) -> list[str]:
        return [statistic.name for statistic in self.statistics]

    def check(self, problem: Problem, primitives: PrimitiveSet) -> None:
        super().check(problem, primitives)
        for index, statistic in enumerate(self.statistics):
            with under("statistics", index):
                if statistic.name in self.statistic_names[:index]:
                    raise InputError(
                        f"{statistic.name} is listed twice. For a second column, register the "
                        "function under another name too."
                    )
                statistic.check_problem(problem)


FIRST_KEYS = (
    "seed",
    "plugins",
    "problem",
    "primitives",
    "types",
    "returns",
    "trees",
    "constant_share",
)


@dataclasses.dataclass(frozen=True)
class RunSetup:
    """A config that has been checked, with what it leaves open filled in."""

    config: Config
    primitives: PrimitiveSet
    unseeded_primitives: PrimitiveSet  # before random constants were drawn, or seeds added theirs
    seed_trees: list[Tree]
    seed: int
    raw: RawConfig
    components: Components  # what users' names meant then. Run it inside `registry.using` these.
    by_plugin: list[Components]  # what each of its plugin files registered
    # Shared with the copies that `dataclasses.replace` makes, such as the runs of a sweep.
    _digests: dict[str, str] = dataclasses.field(default_factory=dict)
    known_fingerprints: Fingerprints = dataclasses.field(default_factory=dict)

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.config.objective_names(self.config.problem)

    def resolved(self) -> dict[str, Any]:
        """Every setting of this one run, as plain data. The caller may change any block."""
        return {key: copy.copy(block) for key, block in self._resolved.items()}

    @functools.cached_property
    def _resolved(self) -> dict[str, Any]:
        data = self.config.plain()
        data |= dict.fromkeys(["primitives", "types", "returns", "trees"])
        data |= {"seed": self.seed, **_with_numbers(as_plain(self.primitives.settings()))}
        data["problem"] |= self.config.problem.decided_options
        data["population"]["elitism"] = self.config.elite_count
        data["objectives"] = list(self.objectives)
        del data["sweep"]
        return {key: data[key] for key in FIRST_KEYS} | data

    def files(self) -> dict[str, Path]:
        """The files that the run reads, by their dotted keys."""
        files = {f"problem.{key}": path for key, path in self.config.problem.file_options().items()}
        return files | {f"plugins.{index}": path for index, path in enumerate(self.config.plugins)}

    def named_components(self) -> Components:
        """The users' components that its settings mention."""
        words = set(_words_in(self._resolved)) if self.components else set()
        return {key: each for key, each in self.components.items() if key[1] in words}

    def changed(self, **settings: Any) -> "RunSetup":
        """A copy with other values, unchecked, for some of the config's top-level keys."""
        config = self.config.model_copy(update=settings)
        seed = settings.get("seed", self.seed)
        primitives, trees = self.unseeded_primitives.with_seed(seed), self.seed_trees
        if primitives is not self.primitives:
            primitives, trees = read_seeds(config, config.problem, primitives)
        return dataclasses.replace(
            self, config=config, seed=seed, primitives=primitives, seed_trees=trees
        )

    def for_any_seed(self) -> "RunSetup":
        """A copy whose settings give random constants as their distributions."""
        if self.primitives is self.unseeded_primitives:
            return self
        return dataclasses.replace(self, primitives=self.unseeded_primitives)

    def fingerprints(self) -> Fingerprints:
        """Of its users' components, as they were when this was first asked."""
        if not self.known_fingerprints:
            self.known_fingerprints.update(self.present_fingerprints())
        return self.known_fingerprints

    def present_fingerprints(self) -> Fingerprints:
        return fingerprints(self.named_components(), self.by_plugin, self.config.problem)

    def digests(self) -> dict[str, str]:
        """The SHA-256 of each of those files."""
        for key, path in self.files().items():
            if key not in self._digests:
                with path.open("rb") as file:
                    self._digests[key] = hashlib.file_digest(file, "sha256").hexdigest()
        return dict(self._digests)


def _words_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _words_in(item)


@functools.lru_cache(maxsize=4096)
def _plainly(token: str) -> Any:
    """A constant as a number, where that keeps its spelling."""
    for kind in (int, float):
        try:
            if token[-1].isdigit() and repr(kind(token)) == token:
                return kind(token)
        except ValueError:
            continue
    return token


def _with_numbers(settings: dict[str, Any]) -> dict[str, Any]:
    if trees := settings.get("trees"):
        return {"trees": {name: _with_numbers(own) for name, own in trees.items()}}
    return settings | {"primitives": list(map(_plainly, settings["primitives"]))}


def _read_primitives(config: Config) -> PrimitiveSet:
    given, types, returns = config.primitives, config.types, config.returns
    with under("problem"):
        _ = config.problem.case_count  # It reads its data.
        if given is None and config.trees is None:
            given = config.problem.primitives
    has_types = types is not None or returns is not None
    with under("trees" if config.trees is not None else "primitives"):
        if isinstance(given, os.PathLike):
            given = read_file(given, is_typed=True) if has_types else PrimitiveSet.load(given)
        elif isinstance(given, dict):
            raise InputError(f"Give a file or a list, not {brief(given)}.")
        share = config.constant_share
        primitives = PrimitiveSet(given, share, types=types, returns=returns, trees=config.trees)
        return config.problem.check_primitives(primitives)


def _users_functions(by_plugin: list[Components]) -> set[str]:
    return {name for added in by_plugin for kind, name in added if kind == FUNCTIONS.kind}


def load_plugins(raw: RawConfig) -> list[tuple[Path, Components]]:
    """Run a config's plugin files. Each comes with what it registers."""
    given = raw.data.get("plugins") or []
    loaded = []
    for index, path in enumerate(given if isinstance(given, list) else [given]):
        with raw.blame(), under("plugins", index):
            if not isinstance(path, Path):
                raise InputError(f"Give the path of a Python file, not {brief(path)}.")
            loaded.append((path, loading.components_of(path)))
    return loaded


def prepare(source: Any) -> RunSetup:
    """Read and check a config: a file, a shipped config's name, a dict or a `RawConfig`."""
    raw = RawConfig.of(source)
    data = raw.with_usual_selection()
    with raw.blame(), registry.using(registry.snapshot()):
        plugins = load_plugins(raw)
        data["plugins"], by_plugin = [path for path, _ in plugins], [added for _, added in plugins]
        data = migrations.with_names_settled(data, _users_functions(by_plugin))
        if getattr(data.get("primitives"), "constant_share", None) is not None:
            data.setdefault("constant_share", data["primitives"].constant_share)
        config = Config.read(data)
        seed = fresh_seed() if config.seed is None else config.seed
        with time_limit(config.stop.seconds):
            unseeded = _read_primitives(config)
        if unseeded.has_columns and raw.has_usual_operators:
            added = EvolutionConfig.read({"operators": [OPERATOR_FOR_SERIES]}).operators
            config = config.model_copy(update={"operators": config.operators + added})
        with under("limits", "nesting"):
            config.limits.rules_for(unseeded)
        primitives, seed_trees = read_seeds(config, config.problem, unseeded.with_seed(seed))
        config.check(config.problem, primitives)
        components = registry.snapshot()
    return RunSetup(config, primitives, unseeded, seed_trees, seed, raw, components, by_plugin)
