"""GPquick's parameter file, gp.ini, as an ordinary config. docs/migrating.md has the mapping."""

import contextlib
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pygpquick.errors import InputError, brief, nearest, suggest
from pygpquick.io.text import read_text
from pygpquick.io.yaml import Document, Key

# GPquick's defaults. It has none for the first four.
DEFAULTS = {
    **{"pPopSize": 500, "pPopSeed": 0, "pThreads": 0, "pGenerateLimit": 0},
    **{"pGenerational": 0, "pElitist": 0, "pMaxExpr": 50, "pMaxDepth": 0},
    **{"pMinInitExpr": 2, "pInitExpr": 6},
    **{"pUniInitWt": 0, "pMinInitSizeExpr": 3, "pInitSizeExpr": 64},
    **{"pCrossWt": 100, "pMuteWt": 30, "pCopyWt": 10, "pCross1ptWt": 0},
    **{"pAnnealMuteWt": 0, "pAnnealCrossWt": 0},
    **{"pMuteNodeWt": 100, "pMuteConstWt": 100, "pMuteShrinkWt": 100, "pMuteSubTreeWt": 100},
    **{"pMuteFairWt": 0, "pMuteRate": 100, "pCrossFairWt": 0, "pCrossFHWt": 0, "pUnRestrictWt": 70},
    **{"pTournSize": 7, "pKillTourn": 2, "pMateRadius": 500, "pMaxAge": 2000},
}
_MOST = dict.fromkeys(["pUniInitWt", "pCrossFairWt", "pCrossFHWt", "pUnRestrictWt"], 100)
_MOST["pMuteRate"] = 1024
# Settings that are not implemented, each with the value at which it changes nothing.
_IDLE = {"pCrossSelf": 1, "pSelectMethod": 4, "pNeighbours": 1, "pSamePen": 1} | dict.fromkeys(
    [
        *("pMaxTreeExpr", "pMuteFairLimit", "pDirCrossWt", "pSeeds", "pTournComp", "pTournOff"),
        *("pNicheSize", "pPopWidth", "pDemeWidth", "pGaussRegion", "pRepeatEval", "pParsimony"),
        *("pFitnessCases", "pCPU", "pTestSeed", "pDumpfile1", "pDumpfile2"),
    ],
    0,
)
_HARMLESS = ("pTrace", "pZipCmd", "pStoreFit", "pMuteSeedWt")  # The last acts only through pSeeds.
_NAMES = {name.lower(): name for name in (*DEFAULTS, *_IDLE, *_HARMLESS)}
_SETTING = re.compile(r"\s*+(p\w++)\s*+[:=](.*)", re.IGNORECASE)
_NAME_AND_VALUE = re.compile(rf"\b({'|'.join(_NAMES)})\W*[\d:=]", re.IGNORECASE)
_COMMENT = re.compile(r"\s([#%;]|/(?!\s*[\d.]))")  # `4000 / 2` is not 4000.
_MUTATIONS = ("pMuteNodeWt", "pMuteConstWt", "pMuteShrinkWt", "pMuteSubTreeWt", "pMuteFairWt")
_SOURCES: dict[Key, str] = {
    ("population", "size"): "pPopSize",
    ("population", "elitism"): "pElitist",
    ("population", "kill_tournament"): "pKillTourn",
    ("selection",): "pTournSize",
    ("limits", "size"): "pMaxExpr",
    ("limits", "depth"): "pMaxDepth",
    ("init",): "pInitExpr",
}


class _Given(NamedTuple):
    text: str
    place: str

    @property
    def number(self) -> float | None:
        text = _COMMENT.split(self.text)[0].strip().strip("\"'")
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(text)
        return None


def _read_setting(match: re.Match[str], place: str) -> _Given:
    text = match[2].strip()
    if second := _NAME_AND_VALUE.search(_COMMENT.split(match[2])[0]):
        raise InputError(f"{place}: {second[1]} follows {match[1]}. Give each a line of its own.")
    return _Given(text, place)


def _is_meant_as_setting(line: str) -> bool:
    """Whether a line above the settings is one that is badly written, rather than a title."""
    words = re.findall(r"\w+", line.lower())
    named = len(words) == 2 and f"p{words[0]}" in _NAMES and words[1].isdigit()  # without its p
    return named or bool(_NAME_AND_VALUE.search(line))


def _read_file(path: Path) -> tuple[dict[str, _Given], list[str]]:
    """The settings up to the first empty line, and remarks on any other line but a comment."""
    given: dict[str, _Given] = {}
    titles: list[str] = []
    unread: list[str] = []
    ended = False
    for number, line in enumerate(read_text(path, 2**20).removesuffix("\x1a").splitlines(), 1):
        place = f"{path}, line {number}"
        match = _SETTING.fullmatch(line)
        if not line.strip():
            ended = bool(given)
        elif line.strip()[0] in "#%;":
            continue
        elif ended:
            unread.append(f"{match[1] if match else brief(line.strip(), 30)} (line {number})")
        elif match:
            name = _NAMES.get(match[1].lower(), match[1])
            if name in given:
                raise InputError(f"{place}: {name} is also set at {given[name].place}. Keep one.")
            given[name] = _read_setting(match, place)
        elif given or _is_meant_as_setting(line):
            raise InputError(
                f"{place}: Write `name : value`, as in `pPopSize : 500`, not {brief(line)}."
            )
        else:
            titles.append(f"{brief(line.strip(), 30)} (line {number})")
    if not given:
        raise InputError(f"{path} has no settings. Write lines such as `pPopSize : 500`.")
    remarks = []
    if titles:
        remarks.append(f"Text above the settings is ignored: {', '.join(titles)}.")
    if unread:
        remarks.append(f"As in GPquick, an empty line ends the file before {', '.join(unread)}.")
    return given, remarks


def _read_overrides(overrides: Iterable[str]) -> dict[str, _Given]:
    given = {}
    for override in overrides:
        if not (match := _SETTING.fullmatch(override)):
            raise InputError(f"{override}: Write a GPquick setting as in pMaxExpr:9, or use --set.")
        if match[1].lower() not in _NAMES:
            known = suggest(match[1], _NAMES.values())
            raise InputError(f"{override}: GPquick has no setting {match[1]}. {known}")
        given[_NAMES[match[1].lower()]] = _read_setting(match, override)
    return given


def _whole_numbers(given: dict[str, _Given]) -> dict[str, int]:
    values = dict(DEFAULTS)
    for name, setting in given.items():
        if name in DEFAULTS and setting.text:
            number = setting.number
            most = _MOST.get(name, 2**53)
            if number is None or not 0 <= number <= most or number != int(number):
                bound = f"to {most}" if name in _MOST else "up"
                raise InputError(
                    f"{setting.place}: {name} must be a whole number from 0 {bound}, "
                    f"not {brief(setting.text)}."
                )
            values[name] = int(number)
    return values


def _is_idle(name: str, setting: _Given, values: dict[str, int]) -> bool:
    """Whether a setting that is not implemented would have changed nothing."""
    if name == "pMaxTreeExpr" and (setting.number or 0) >= values["pMaxExpr"]:
        return True
    return not setting.text or setting.number == _IDLE[name]


def _not_obeyed(given: dict[str, _Given], values: dict[str, int]) -> Iterator[str]:
    """A remark on each setting that the run will not follow as it is written."""
    ignored = [
        f"{name} ({setting.text})"
        for name, setting in given.items()
        if name in _IDLE and not _is_idle(name, setting, values)
    ]
    if ignored:
        yield f"These settings are not implemented, and are ignored: {', '.join(ignored)}."
    unknown = [name for name in given if name.lower() not in _NAMES]
    if unknown:
        meant = nearest(unknown[0], _NAMES.values())
        advice = f" Did you mean {meant!r}?" if meant else ""
        yield f"These settings are unknown, and are ignored: {', '.join(unknown)}.{advice}"
    for name, setting in given.items():
        if name in DEFAULTS and not setting.text:
            yield f"{name} has no value, so it is {DEFAULTS[name]}."
    if values["pElitist"] > 1:
        yield "pElitist keeps one program, whatever its value. Use --set population.elitism=N."
    if "pMinInitExpr" in given and values["pMinInitExpr"] > values["pInitExpr"]:
        yield f"pMinInitExpr is lowered to pInitExpr, which is {values['pInitExpr']}."
    for name in ("pMuteWt", "pAnnealMuteWt"):
        if values[name] and not any(values[share] for share in _MUTATIONS):
            yield f"{name} is ignored, since every kind of mutation has a share of 0."


def _init(p: dict[str, int]) -> dict[str, Any]:
    depths = {"min_depth": min(p["pMinInitExpr"], p["pInitExpr"]), "max_depth": p["pInitExpr"]}
    ramped = {"name": "ramped_half_and_half", **depths}
    uniform = {"name": "uniform", "min_size": p["pMinInitSizeExpr"], "max_size": p["pInitSizeExpr"]}
    mixed = {"name": "mixed", "first": uniform, "second": ramped, "share": p["pUniInitWt"] / 100}
    return {0: ramped, 100: uniform}.get(p["pUniInitWt"], mixed)


def _operators(p: dict[str, int]) -> list[dict[str, Any]]:
    fair = p["pCrossFairWt"] / 100
    homologous = p["pCrossFHWt"] / 100
    subtree = {"name": "subtree_crossover", "both_functions": (100 - p["pUnRestrictWt"]) / 101}
    crossovers: list[tuple[float, dict[str, Any]]] = [
        (1 - fair, subtree),
        (fair * (1 - homologous), {"name": "size_fair_crossover"}),
        (fair * homologous, {"name": "homologous_crossover"}),
    ]
    mutations: list[tuple[float, dict[str, Any]]] = [
        (p["pMuteNodeWt"], {"name": "node_mutation", "rate": p["pMuteRate"] / 1024}),
        (p["pMuteConstWt"], {"name": "constant_mutation"}),
        (p["pMuteShrinkWt"], {"name": "shrink_mutation"}),
        (p["pMuteSubTreeWt"], {"name": "subtree_mutation", "builder": _init(p)}),
        (p["pMuteFairWt"], {"name": "fair_mutation"}),
    ]
    families = [
        (p["pCrossWt"], crossovers, {}),
        (p["pMuteWt"], mutations, {}),
        (p["pCross1ptWt"], [(1.0, {"name": "one_point_crossover"})], {}),
        (p["pCopyWt"], [(1.0, {"name": "copy"})], {}),
        (p["pAnnealCrossWt"], crossovers, {"anneal": 0}),
        (p["pAnnealMuteWt"], mutations, {"anneal": 0}),
    ]
    return [
        {**operator, "weight": weight * share / sum(each for each, _ in members), **extra}
        for weight, members, extra in families
        for share, operator in members
        if weight * share
    ]


def _translate(p: dict[str, int]) -> dict[str, Any]:
    births = p["pGenerateLimit"]
    size = p["pPopSize"]
    return {
        "seed": p["pPopSeed"] or None,
        "threads": p["pThreads"] or None,
        "problem": {"name": "sextic"},
        "constant_share": None,
        "population": {
            "size": size,
            "model": "generational" if p["pGenerational"] else "steady_state",
            "elitism": min(p["pElitist"], 1),
            "mate_radius": p["pMateRadius"],
            "kill_tournament": p["pKillTourn"],
            "max_age": p["pMaxAge"],
        },
        "init": _init(p),
        "selection": {"name": "tournament", "size": p["pTournSize"]},
        "operators": _operators(p),
        "limits": {"size": p["pMaxExpr"], "depth": p["pMaxDepth"] or None},
        "stop": {"generations": (births - 1) // size} if births and size else {},
    }


def read_parameters(path: Path, overrides: Iterable[str] = ()) -> Document:
    """The config that a gp.ini, and overrides such as `pMaxExpr:9`, amount to."""
    given, remarks = _read_file(path)
    given |= _read_overrides(overrides)
    values = _whole_numbers(given)
    data = _translate(values)
    remarks += _not_obeyed(given, values)
    beside = sorted(file.name for file in path.parent.iterdir() if file.name.lower() == "prim.dat")
    if beside:
        data["primitives"] = beside[-1]
    else:
        remarks.append("There is no prim.dat beside it, so the problem's own primitives are used.")
    if remarks:
        warnings.warn(f"{path}: {' '.join(remarks)}", stacklevel=2)
    places = {key: f"{given[n].place} ({n})" for key, n in _SOURCES.items() if n in given}
    return Document(data, places)
