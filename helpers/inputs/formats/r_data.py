"""The data frames in R's .rds and .rda files."""

import warnings
from math import nan
from typing import Any

import numpy as np
import pandas as pd

_DAY = 86_400
_FURTHEST_EAST = 13 * 3_600  # of the time zones in common use, in seconds


def r_frames(raw: bytes) -> dict[str, pd.DataFrame]:
    """By name."""
    from rdata import conversion, parser

    def frame(columns: Any, attributes: Any) -> pd.DataFrame:
        flat = {name: c for name, c in columns.items() if getattr(c, "ndim", 1) == 1}
        return conversion.dataframe_constructor(flat, attributes)  # a matrix can play no role

    classes: dict[Any, Any] = {
        **conversion.DEFAULT_CLASS_MAP,
        "data.frame": frame,
        "factor": _factor,
        "ordered": lambda codes, attributes: _factor(codes, attributes).as_ordered(),
        "Date": lambda days, _: np.floor(_floats(days)).astype("datetime64[D]").astype("M8[s]"),
        "POSIXct": _moments,
        "POSIXlt": _calendar_days,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes such as tbl_df, which add nothing to the cells
        found = conversion.convert(parser.parse_data(raw), classes, default_encoding="utf-8")
    objects = found if isinstance(found, dict) else {"data": found}
    return {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}


def _floats(values: Any) -> Any:
    return np.ma.filled(values.astype(float), nan)


def _factor(codes: Any, attributes: Any) -> pd.Categorical:
    """A level that is itself missing, as `addNA` makes one, is an empty cell."""
    levels = pd.Series([None, *attributes["levels"].tolist()], dtype="str")
    return pd.Categorical(levels.take(np.ma.filled(codes, 0)), levels.dropna().unique())


def _moments(seconds: Any, attributes: Any) -> Any:
    """The time on the clock of the column's own zone.

    R stores no zone for local time. Dates then lie at one time of day, or two with summer time,
    which is the local midnight.
    """
    seconds = _floats(seconds)
    if zone := str(attributes.get("tzone", [""])[0]):
        moments = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")
        return moments.tz_convert(zone).tz_localize(None)
    times = seconds[np.isfinite(seconds)] % _DAY
    if len(np.unique(times)) <= 4 and not (times % 900).any():
        seconds = np.floor((seconds + _FURTHEST_EAST) / _DAY) * _DAY
    return seconds.astype("datetime64[s]")


def _calendar_days(parts: Any, _: Any) -> Any:
    offsets = {"year": ("year", 1900), "month": ("mon", 1), "day": ("mday", 0)}
    fields = {name: _floats(parts[key]) + start for name, (key, start) in offsets.items()}
    return pd.to_datetime(pd.DataFrame(fields)).to_numpy()
