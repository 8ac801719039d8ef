"""pandas, which the core imports only when a data frame is asked for."""

from typing import Any


def data_frame(data: Any, **options: Any) -> Any:
    import pandas

    return pandas.DataFrame(data, **options)
