"""Files with typed columns: Parquet, Feather, SAS, Stata, SPSS and R."""

import io
import re
import warnings
from math import nan
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.formats.choice import read_chosen
from helpers.inputs.formats.text import Raw
from helpers.inputs.grid import SMALLER, Grid, KnownNames, cell_text
from helpers.inputs.layout.header import column_names, header_score
from helpers.inputs.roles import JOINT
from helpers.inputs.source import Source, from_arrow

_SIGNATURES = {
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1|FEA1",
    "Stata": rb"<stata_dta>|[h-s][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "R": rb"(RD[AX][23]\n)?(X\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n)",
}
_READERS = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}
# The date formats of Stata and SAS, of which pyreadstat converts only the commonest.
_DAYS_SINCE_1960 = re.compile(
    r"%-?t?d|(DDMMYY|MMDDYY|YYMMDD|MONYY|DATE(?![TA])|(EUR|DEU|NLD|FRA)DFD[DE]|NLDATE|WORDDAT|WEEKDAT)"
)
_PLAIN = re.compile(r"%-?[\d.]+[fge]c?|(BEST|F|NULL)?[\d.]*")
_MONTHS = {"m": 1, "q": 3, "h": 6}
_DAY = 86_400
_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": _DAY, "weeks": 7 * _DAY}
_FURTHEST_EAST = 13 * 3_600  # of the time zones in common use, in seconds


def typed_format(raw: Raw) -> str | None:
    """The name of such a format, if the bytes begin like one."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, raw[:40])), None)


def read_typed(name: str, raw: bytes, kind: str, source: Source, known: KnownNames) -> list[Grid]:
    """The grid of such a file. An R workspace may hold several."""
    try:
        if kind in _READERS:
            return [_statistical(name, raw, kind, source)]
        if kind != "R":
            return [from_frame(name, _arrow(name, raw, kind), f"{kind}.")]
        frames = r_frames(raw)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        if kind == "R":
            raise InputError(
                f"{name} is damaged, or holds R objects that cannot be read, such as functions."
                " Save the table alone with saveRDS."
            ) from None
        raise InputError(f"{name} is a damaged {kind} file ({error}). Export it again.") from None
    return read_chosen(
        name,
        frames,
        source.sheet,
        lambda frame: header_score(list(frame), known),
        lambda label, frame: [from_frame(label, frame, "R data.")],
    )


def _arrow(name: str, raw: bytes, kind: str) -> pd.DataFrame:
    from pyarrow import feather, parquet  # slow to load

    if kind == "Feather":
        return from_arrow(feather.read_table(pa.BufferReader(raw)))
    # In nanoseconds, Spark's timestamps would wrap round after 2262, as does 9999-12-31.
    file = parquet.ParquetFile(pa.BufferReader(raw), coerce_int96_timestamp_unit="ms")
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    limits.enforce("rows", file.metadata.num_rows, name, SMALLER)
    limits.enforce("bytes unpacked", sum(g.total_byte_size for g in groups), name, SMALLER)
    return from_arrow(file.read())


def _statistical(name: str, raw: bytes, kind: str, source: Source) -> Grid:
    """Codes give way to their labels, and stay at hand for the roles that are numbers."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{_READERS[kind]}")
    frame, about = read(io.BytesIO(raw), encoding=source.encoding)
    counts_days = set()
    for column, style in about.original_variable_types.items():
        if kind == "SPSS" or frame[column].dtype.kind not in "iuf":
            continue
        if _DAYS_SINCE_1960.match(style or ""):
            frame[column] = pd.to_datetime(frame[column], unit="D", origin="1960-01-01")
        elif period := re.match(r"%-?t([mqh])", style or ""):  # Stata counts these from 1960 too
            months = frame[column].to_numpy(float) * _MONTHS[period[1]] - 120
            frame[column] = months.astype("datetime64[M]").astype("datetime64[s]")
        elif not (
            _PLAIN.fullmatch(style or "") and frame[column].dropna().between(1800, 2200).all()
        ):
            counts_days.add(column)
    for column, labels in about.variable_value_labels.items():
        frame[column] = frame[column].map(labels).astype(object).fillna(frame[column])
    grid = from_frame(name, frame, f"{kind}.")
    grid.own_calendar = counts_days
    grid.codes = {
        column: {label: code for code, label in labels.items()}
        for column, labels in about.variable_value_labels.items()
    }
    return grid


def from_frame(name: str, frame: pd.DataFrame, note: str) -> Grid:
    """A DataFrame as a grid. Cells that hold lists or the like become text."""
    named = [level for level in frame.index.names if level is not None and level not in frame]
    cells = frame.reset_index(named) if named else frame.copy(deep=False)
    header = [tuple(map(cell_text, c if isinstance(c, tuple) else [c])) for c in cells.columns]
    cells.columns = column_names(name, [JOINT.join(filter(None, parts)) for parts in header])
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    for column in cells:
        if isinstance(cells[column].dtype, pd.ArrowDtype):
            own = pa.table({column: pa.array(cells[column])})
            cells[column] = from_arrow(own, date_as_object=False)[column].array
        if cells[column].dtype.kind == "O" and cells[column].dtype not in ("str", "category"):
            cells[column] = pd.Series(
                [c if pd.api.types.is_scalar(c) else str(c) for c in cells[column]],
                cells.index,
                object,
            )
    return Grid(name, cells, [note], header=header)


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
        "difftime": lambda values, about: pd.to_timedelta(
            _floats(values) * _SECONDS[str(about["units"][0])], "s"
        ),
        "integer64": _long_integers,
        "POSIXlt": _calendar_days,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes such as tbl_df, which add nothing to the cells
        found = conversion.convert(parser.parse_data(raw), classes, default_encoding="utf-8")
    objects = found if isinstance(found, dict) else {"data": found}
    return {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}


def _floats(values: Any) -> Any:
    return np.ma.filled(values.astype(float), nan)


def _long_integers(bits: Any, _: Any) -> Any:
    """The package bit64 keeps them in the bits of doubles, with the lowest for a missing one."""
    values = np.ma.getdata(bits).astype(float).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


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
