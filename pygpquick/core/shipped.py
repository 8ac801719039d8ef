"""The configs and prim.dat that come with the package.

Their one source is the top of the repository; building a wheel copies them into `_shipped`.
"""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent
PRIM_DAT = _ROOT / "prim.dat"
CONFIGS = _ROOT / "configs"


def configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(CONFIGS.glob("*.yaml"))}
