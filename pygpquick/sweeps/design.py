"""The `sweep` block of a config, expanded into validated settings and their seeds."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pygpquick.config.merging import lay_over, split_key
from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import Config, RunSetup, load_plugins, prepare
from pygpquick.core import registry
from pygpquick.core.settings import (
    SEED_LIMIT,
    Count,
    SettingError,
    Settings,
    default,
    under,
    whole_number,
)
from pygpquick.errors import InputError, brief
from pygpquick.plugins.loading import without_plugins
from pygpquick.problems.base import Problem
from pygpquick.sweeps.labels import describe, tell_apart

MAX_SETTINGS, MAX_RUNS = 10_000, 1_000_000
_SHARED_KEYS = ("seed", "sweep", "extends")


class Sweep(Settings):
    repeats: Count = default(1, "How many seeds each setting gets, counting up from `seed`.")
    grid: dict[str, Any] | None = default(
        None, "Dotted keys, each with a list of values. Every combination is a setting."
    )
    variants: dict[Any, dict[str, Any] | None] | None = default(
        None, "Named sets of changes. Each is crossed with the grid."
    )


class Choice(NamedTuple):
    """A variant, or one of a grid key's values."""

    column: str  # of results.csv
    cell: Any
    label: str
    changes: Mapping[str, Any]
    place: str


class SweepSetting(NamedTuple):
    choices: tuple[Choice, ...]
    setup: RunSetup


class Design(NamedTuple):
    settings: list[SweepSetting]
    seeds: Sequence[int]
    is_drawn: bool  # The config gave no seed.


class Preparer:
    """Validates configs. Those with the same problem share one copy of it, and so of its data."""

    def __init__(self) -> None:
        self._problems: dict[str, Problem] = {}
        self._components = registry.snapshot()

    def with_choices(self, raw: RawConfig, choices: Sequence[Choice]) -> RawConfig:
        """A variant, then whole blocks, then the keys inside them.

        Where a choice names another component, that gets the stated options which it has, so
        that the settings differ in nothing else.
        """

        def changed(raw: RawConfig, keep_options: bool) -> RawConfig:
            for choice in sorted(choices, key=lambda choice: choice.column.count(".")):
                raw = raw.set(choice.changes, choice.place, keep_options)
            return raw

        with registry.using(self._components):
            load_plugins(changed(raw, keep_options=False))  # They may define that component.
            return changed(raw, keep_options=True)

    def __call__(self, raw: RawConfig) -> RunSetup:
        key = repr([raw.data.get("problem"), raw.data.get("plugins")])
        shared = {"problem": self._problems[key]} if key in self._problems else {}
        with registry.using(self._components):  # No setting sees another's plugins.
            setup = prepare(RawConfig(raw.data | shared, raw.places, raw.name))
        self._problems[key] = setup.config.problem
        return setup


def _place(raw: RawConfig, *key: str | int) -> str:
    keys = (("sweep", *key[:end]) for end in range(len(key), -1, -1))
    return next((raw.places[key] for key in keys if key in raw.places), "sweep")


def _grid_lists(grid: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each dotted key and its values, whether the keys are written dotted or nested."""
    for name, values in grid.items():
        key = f"{prefix}{name}".strip()
        if isinstance(values, Mapping) and values:
            yield from _grid_lists(values, f"{key}.")
            continue
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, list | tuple | range) or not values:
            raise SettingError((key,), f"Give a list of values, as in [1, 2], not {brief(values)}.")
        yield key, list(values[: MAX_RUNS + 1])


def _require_free(key: str) -> None:
    if (first := split_key(key)[0]) in _SHARED_KEYS:
        raise SettingError((key,), f"Every setting has the same `{first}`. Give it at the top.")


def _grid_axis(raw: RawConfig, typed: str, values: list[Any]) -> list[Choice]:
    key = typed.lower()  # Its letter case matters only inside a plugin's option.
    _require_free(key)
    path = split_key(key)
    if len(path) == 1:
        values = [lay_over(None, value, path) for value in values]  # for labels in lower case
    if raw.places.get(path) == "--set" and not any(at[:-1] == path for at in raw.places):
        remedy = f"Use --set 'sweep.grid.{key}=[...]'."
        raise SettingError((key,), f"The grid would undo `--set {key}`. {remedy}")
    texts, labels, seen = tell_apart(values, True), tell_apart(values, False), set()
    choices = []
    for index, (value, text, label) in enumerate(zip(values, texts, labels, strict=True)):
        if text in seen:
            raise SettingError((key,), f"{describe(value)[:60]} is listed twice. Keep one.")
        seen.add(text)
        cell = value if isinstance(value, int | float) else text
        place = _place(raw, "grid", key, index)
        choices.append(Choice(key, cell, f"{key}={label}", {typed: value}, place))
    return choices


def _variant_axis(raw: RawConfig, variants: Mapping[Any, Any]) -> list[Choice]:
    choices = []
    for name, changes in variants.items():
        with under("variants", str(name)):
            for key in changes or {}:
                _require_free(key)
        place = _place(raw, "variants", name)
        choices.append(Choice("variant", str(name), str(name), changes or {}, place))
    return choices


def _listed_seeds(values: list[Any], repeats: int) -> list[int]:
    with under("grid", "seed"):
        seeds = [whole_number(value, "A seed", least=0) for value in values]
        if repeats > 1 or len(set(seeds)) < len(seeds):
            raise InputError("A seed would be run twice. List each once, and drop `repeats`.")
    return seeds


def _read_block(raw: RawConfig) -> tuple[list[list[Choice]], int, list[int] | None]:
    """The choices along each axis, the number of repeats, and the seeds if they are listed."""
    if raw.data.get("sweep") is None:
        raise InputError(
            "The config has no sweep. Add `sweep: {repeats: 30}`, or --set sweep.repeats=30."
        )
    block = Sweep.read(raw.data["sweep"])
    with under("grid"):
        lists = dict(_grid_lists(block.grid or {}))
        spellings = {key.lower(): key for key in lists}
        if len(spellings) < len(lists):
            raise InputError("Two keys differ only in letter case. Keep one, or use variants.")
    seed = spellings.get("seed")
    listed = _listed_seeds(lists.pop(seed), block.repeats) if seed else None
    count = math.prod(map(len, lists.values())) * len(block.variants or [None])
    if count > MAX_SETTINGS:
        raise InputError(f"It has over {MAX_SETTINGS:,} settings. List fewer keys or values.")
    if (runs := count * (len(listed) if listed else block.repeats)) > MAX_RUNS:
        raise InputError(f"It has {runs:,} runs, and the most is {MAX_RUNS:,}. Use fewer repeats.")
    axes = [_variant_axis(raw, block.variants)] if block.variants else []
    with under("grid"):
        axes += [_grid_axis(raw, key, values) for key, values in lists.items()]
    return axes, block.repeats, listed


def _make_setting(raw: RawConfig, choices: tuple[Choice, ...], preparer: Preparer) -> SweepSetting:
    try:
        return SweepSetting(choices, preparer(preparer.with_choices(raw, choices)))
    except InputError as error:
        if not choices:
            raise
        name = brief(", ".join(choice.label for choice in choices), 200)
        raise InputError(f"{error} (In the sweep's setting {name}.)") from None


def read_design(source: Any) -> Design:
    """Every setting of a sweep, each checked as a run's config would be. Nothing is compiled."""
    raw, preparer = RawConfig.of(source), Preparer()
    with raw.blame(), under("sweep"):
        axes, repeats, listed = _read_block(raw)
    scripts_own = without_plugins(registry.snapshot())
    settings = [_make_setting(raw, choices, preparer) for choices in itertools.product(*axes)]
    for setting in settings:  # If a setting relies on the script's names, it will again next time.
        named = setting.setup.named_components().items()
        registry.restore({key: own for key, own in named if scripts_own.get(key) is own})
    config: Config = settings[0].setup.config
    first = settings[0].setup.seed
    if (max(listed) if listed else first + repeats - 1) >= SEED_LIMIT:
        raise InputError(f"{_place(raw)}: The seeds must stay below 2^128. Use smaller ones.")
    seeds = listed or range(first, first + repeats)
    return Design(settings, seeds, config.seed is None and not listed)
