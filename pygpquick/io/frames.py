"""pandas, which is imported only when a data frame is asked for."""

from typing import Any

from pygpquick.errors import InputError, how_to_install


def data_frame(data: Any, **options: Any) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError(f"A data frame needs pandas. {how_to_install('pandas')}") from None
    return pandas.DataFrame(data, **options)
