"""`sweep.json`: which sweep a folder holds, and where each of its runs belongs."""

import json
import os
import warnings
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pydantic

from pygpquick import migrations
from pygpquick.config.fingerprints import edited
from pygpquick.config.schema import RunSetup, Stop
from pygpquick.core.settings import Seed
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.losses import FITNESSES
from pygpquick.io import storage
from pygpquick.problems.base import PROBLEMS
from pygpquick.problems.regression import Regression
from pygpquick.runner import folders
from pygpquick.runner.checkpoints import identity
from pygpquick.sweeps.design import Design, Preparer, SweepSetting
from pygpquick.sweeps.labels import slug
from pygpquick.version import __version__

FORMAT = 2
MANIFEST, RESULTS, RUNS = "sweep.json", "results.csv", "runs"
COMPARISONS = "comparisons.csv"
_TAKEN = (RESULTS, RUNS, folders.INPUTS, folders.CONFIG, folders.STATS, "report.html")


class SweepRun(NamedTuple):
    """One run of a sweep."""

    setting: int
    seed: int


class Entry(pydantic.BaseModel, defer_build=True):
    """A setting: its part of the name and its cell for each axis, and all that fixes its runs."""

    labels: list[str]
    cells: dict[str, Any]
    identity: dict[str, Any]  # by dotted key; a file stands as its digest
    files: dict[str, str]  # the names of those files
    # The keys of the plugins that may decide what an error is. Older folders do not say.
    scoring_plugins: list[str] | None = None
    fingerprints: dict[str, dict[str, str]] = {}  # of the users' components

    @property
    def problem(self) -> str:
        return str(self.identity.get("problem.name"))

    @property
    def name(self) -> str:
        return ", ".join(self.labels) or self.problem


class Manifest(pydantic.BaseModel, defer_build=True):
    format: int
    version: str
    name: str
    seeds: Annotated[list[Seed], pydantic.Field(min_length=1)]
    settings: Annotated[list[Entry], pydantic.Field(min_length=1)]

    def jobs(self) -> list[SweepRun]:
        """Every run, a seed at a time, so that a sweep cut short is still balanced."""
        return [SweepRun(index, seed) for seed in self.seeds for index in range(len(self.settings))]

    def place(self, job: SweepRun) -> Path:
        """A run's folder, within the sweep's."""
        setting = slug(job.setting + 1, self.settings[job.setting].name)
        return Path(RUNS, setting, f"seed-{job.seed}")


def _scoring_plugins(setup: RunSetup) -> list[str]:
    """Those that define the problem or its fitness, and with them any that they might import."""
    problem = setup.config.problem
    keys = [(PROBLEMS.kind, problem.name)]
    if isinstance(problem, Regression):
        keys.append((FITNESSES.kind, problem.fitness.name))
    files = list(enumerate(setup.by_plugin))
    defining = [index for index, added in files if any(key in added for key in keys)]
    helping = [index for index, added in files if defining and not added]
    return [f"plugins.{index}" for index in defining + helping]


def _entry(setting: SweepSetting) -> Entry:
    config, fixed = setting.setup.config, identity(setting.setup.for_any_seed())
    del fixed["seed"]
    fixed |= {f"stop.{key}": value for key, value in config.stop.plain().items()}
    return Entry(
        labels=[choice.label for choice in setting.choices],
        cells={choice.column: choice.cell for choice in setting.choices},
        identity=fixed | {"limits.memory": config.limits.memory},
        files={key: path.name for key, path in setting.setup.files().items()},
        scoring_plugins=_scoring_plugins(setting.setup),
        fingerprints=setting.setup.fingerprints(),
    )


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        data = json.loads(path.read_bytes())
        if data["format"] <= FORMAT:
            return Manifest.model_validate(data)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged. Restore it from a copy.") from None
    raise InputError(f"{folder} was written by a newer pygpquick. Upgrade pygpquick.")


def _difference(saved: Manifest, new: Manifest, design: Design) -> str | None:
    if len(saved.seeds) != len(new.seeds):
        return f"it has {len(saved.seeds):,} repeats, not {len(new.seeds):,}"
    for old_seed, seed in zip(saved.seeds, new.seeds, strict=True):
        if old_seed != seed and not design.is_drawn:
            return f"it has the seed {old_seed} in place of {seed}"
    if len(saved.settings) != len(new.settings):
        return f"it has {len(saved.settings):,} settings, not {len(new.settings):,}"
    for old, entry in zip(saved.settings, new.settings, strict=True):
        if old.name != entry.name:
            return f"it has the setting {brief(old.name)} in place of {brief(entry.name)}"
        for key, was in migrations.identity(old.identity, saved.format).items():
            if json.dumps(was) != json.dumps(now := entry.identity.get(key)):
                if key in old.files:
                    return f"the contents of its {key}, {old.files[key]}, were different"
                return f"its {key} is {brief(was)}, not {brief(now)}"
        name = edited(old.fingerprints, entry.fingerprints)
        if name and design.settings[0].setup.config.checkpoint.check_functions:
            return f"{name} has changed"
    return None


def require_usable(folder: Path) -> None:
    """Refuse a folder in which a sweep would overwrite something else."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the output.")
    for name in _TAKEN:
        if os.path.lexists(folder / name) and not (folder / MANIFEST).exists():
            raise InputError(f"{folder} already holds {name}, and no sweep. Choose another folder.")


def as_begun(folder: Path, design: Design) -> Design:
    """The design as the release that began this folder's sweep meant it: with its defaults."""
    if not (folder / MANIFEST).exists() or read_manifest(folder).format == FORMAT:
        return design
    preparer = Preparer()
    settings = []
    for choices, setup in design.settings:
        problem, stop = setup.config.problem, setup.config.stop
        changes: dict[str, Any] = {"problem": migrations.table_of_format_1(problem.plain())}
        if isinstance(problem, Regression) and problem.precision == "auto":
            changes["problem"]["precision"] = "float32"
        if "generations" not in stop.model_fields_set:
            changes["stop.generations"] = Stop().generations
        setup = preparer(setup.raw.set({key: value for key, value in changes.items() if value}))
        settings.append(SweepSetting(choices, setup))
    return design._replace(settings=settings)


def adopt_folder(folder: Path, design: Design) -> Manifest:
    """Give a new folder its manifest, or check that an old one holds this very sweep."""
    name = design.settings[0].setup.raw.name
    new = Manifest(
        format=FORMAT,
        version=__version__,
        name="sweep" if name == "run" else name,  # A dict has no name of its own.
        seeds=list(design.seeds),
        settings=list(map(_entry, design.settings)),
    )
    if not (folder / MANIFEST).exists():
        with storage.atomic(folder / MANIFEST) as file:
            file.write(json.dumps(new.model_dump()).encode() + b"\n")
        return new
    saved = read_manifest(folder)
    if difference := _difference(saved, new, design):
        raise InputError(f"{folder} holds a different sweep: {difference}. Choose another folder.")
    if saved.version != __version__:
        warnings.warn(
            f"The sweep in {folder} was begun by pygpquick {saved.version}, and this is "
            f"{__version__}. A seed may not give the same run in both.",
            stacklevel=1,
        )
    return saved
