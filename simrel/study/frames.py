"""Tables that never print a value just below 1 as 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from simrel.study.near_one import NEAR

#: pandas prints six decimals, and so rounds to 1 whatever is as near as this.
_PRINTED_AS_ONE = 5e-7
#: The digits that are printed after the nines.
_DIGITS = 4


def truthful(frame: pd.DataFrame) -> pd.DataFrame:
    """Returns the same numbers, as a subclass only if a plain frame would print one as 1."""
    distances = 1 - frame.select_dtypes("float").to_numpy()
    return Frame(frame) if np.any((distances > 0) & (distances <= _PRINTED_AS_ONE)) else frame


def _digits(value: float) -> str:
    if not 0 < 1 - value < NEAR:
        return f"{value:.7g}"
    rounded = round(float(value), _DIGITS + math.floor(-math.log10(1 - value)))
    return repr(rounded)


def _with_format(options: dict[str, Any]) -> dict[str, Any]:
    """A format that the user has chosen wins."""
    chosen = options.get("float_format") or pd.get_option("display.float_format")
    return options | {"float_format": chosen or _digits}


class Column(pd.Series):
    """A row or a column of a `Frame`."""

    @property
    def _constructor(self) -> Callable[..., "Column"]:
        return Column

    @property
    def _constructor_expanddim(self) -> Callable[..., "Frame"]:
        return Frame

    def to_string(self, buf: Any = None, **options: Any) -> Any:
        return super().to_string(buf, **_with_format(options))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.Series, (pd.Series(self),)


class Frame(pd.DataFrame):
    """A DataFrame that differs only in how it prints. It is pickled as a plain one."""

    @property
    def _constructor(self) -> Callable[..., "Frame"]:
        return Frame

    @property
    def _constructor_sliced(self) -> Callable[..., Column]:
        return Column

    def to_string(self, buf: Any = None, **options: Any) -> Any:
        return super().to_string(buf, **_with_format(options))

    def to_html(self, buf: Any = None, **options: Any) -> Any:
        return super().to_html(buf, **_with_format(options))

    def _repr_html_(self) -> Any:
        if not pd.get_option("display.notebook_repr_html"):
            return None
        most, fewest = pd.get_option("display.max_rows"), pd.get_option("display.min_rows")
        return self.to_html(
            notebook=True,
            max_rows=fewest if most and fewest and len(self) > most else most,
            max_cols=pd.get_option("display.max_columns") or None,
            show_dimensions=pd.get_option("display.show_dimensions"),
        )

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.DataFrame, (pd.DataFrame(self),)
