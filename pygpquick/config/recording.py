"""A run's settings as text that is known to read back as the same settings."""

from typing import Any

from pygpquick.config.merging import lay_over
from pygpquick.config.raw import MAX_BYTES
from pygpquick.core.settings import SettingError, same
from pygpquick.io.yaml import Key, read_document, write_document

_MOST_REMEMBERED = 256
_texts: dict[str, str] = {}  # Writing YAML is slow, and a sweep's runs differ only in their seeds.


def config_text(data: dict[str, Any]) -> str:
    """The YAML for a run's resolved settings. One that would come back different is refused."""
    unseeded = data | {"seed": 0}
    try:
        spelling = repr(unseeded)
    except ValueError:  # an integer too long to print
        raise _refusal(unseeded) from None
    if (text := _texts.get(spelling)) is None:
        if (text := _faithful_text(unseeded)) is None:
            raise _refusal(unseeded)
        if len(_texts) >= _MOST_REMEMBERED:
            _texts.clear()
        _texts[spelling] = text
    return text.replace("seed: 0", f"seed: {data['seed']}", 1)


def _faithful_text(data: dict[str, Any], as_config: bool = True) -> str | None:
    try:
        text = write_document(data)
        back = read_document(text, "config.yaml").data
        fits = len(text.encode()) < MAX_BYTES - 1000  # with room for a comment and the seed
        return text if fits and same(lay_over({}, back) if as_config else back, data) else None
    except ValueError:
        return None


def _refusal(data: dict[str, Any]) -> SettingError:
    return SettingError(
        _culprit(data),
        "A run's config.yaml cannot hold this value, so the run could not be repeated or resumed. "
        "Give plain numbers, valid text, lists and mappings, and put arrays or bulky data in a "
        "file. A run without a folder takes any value.",
    )


def _culprit(value: Any) -> Key:
    """The key of the innermost part that cannot be written even by itself."""
    parts: list[tuple[str | int, Any]] = []
    if isinstance(value, dict):
        parts = [(name, item) for name, item in value.items() if isinstance(name, str)]
    elif isinstance(value, list):
        parts = list(enumerate(value[:100]))
    for name, item in parts:
        if _faithful_text({"value": item}, as_config=False) is None:
            return (name, *_culprit(item))
    return ()
