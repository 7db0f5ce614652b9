"""R's .rds and .rda files, through rdata, which parses them and runs none of their code."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.data.limits import check_values
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File

Attributes = Mapping[str, Any]


def load(file: File, report: Report) -> Any:
    from rdata import conversion, parser

    sequences = 0

    def counted(expand: Any, state: Any) -> Any:
        """1:1e9 takes a few bytes in the file."""
        nonlocal sequences
        check_values(sequences := sequences + int(state.value[0]))
        return expand(state)

    def coefficients(value: Any, attributes: Attributes) -> None:
        report.note(f"Left out an fd object in {file.name}. Save the result of eval.fd instead.")

    forms = {
        name: partial(counted, expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    classes: Any = {**conversion.DEFAULT_CLASS_MAP, **_CLASSES, "fd": coefficients}
    parsed = parser.parse_data(file.content, altrep_constructor_dict=forms)

    class Converter(conversion.SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            """The index of an xts object has no class, and keeps its zone as an attribute."""
            value = super()._convert_next(data)
            if isinstance(data, parser.RObject) and data.attributes and not data.info.object:
                attributes = conversion.convert_attrs(data, self._convert_next)
                if np.ravel(attributes.get("tzone", ""))[0]:
                    return _moments(value, attributes)
            return value

    convert = Converter(classes, default_encoding=parsed.extra.encoding or "utf-8").convert
    if not file.content.startswith(b"RD"):
        return convert(parsed)
    found, entry = {}, parsed.object
    while entry.tag is not None:  # One by one: a workspace also holds functions and models.
        name, (value, entry) = convert(entry.tag), entry.value
        try:
            found[name] = convert(value)
        except (AssertionError, NotImplementedError):
            found[name] = None
    return found


def _floats(value: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)


def _dates(value: Any, attributes: Attributes) -> pd.DatetimeIndex:
    return pd.to_datetime(_floats(value), unit="D")


def _moments(value: Any, attributes: Attributes) -> pd.DatetimeIndex:
    """On the clock of their zone, or of UTC if the file names none."""
    moments = pd.to_datetime(np.round(_floats(value) * 1000), unit="ms")
    zone = str(np.ravel(attributes.get("tzone", attributes.get(".indexTZ", "")))[0])
    return moments if zone == "UTC" else moments.tz_localize("UTC").tz_convert(zone or "UTC")


def _factor(value: Any, attributes: Attributes) -> pd.Categorical:
    return pd.Categorical.from_codes(np.ma.filled(value, 0) - 1, attributes["levels"])


def _columns(value: Any, attributes: Attributes) -> pd.DataFrame:
    names = [*attributes.get("dimnames", [None])][-1]
    return pd.DataFrame(_floats(value), columns=["value"] if np.ndim(value) == 1 else names)


def _series(value: Any, attributes: Attributes) -> pd.DataFrame:
    """A ts object. Each of its cycles, such as a year of months, is a sample."""
    frame, (start, _, frequency) = _columns(value, attributes), attributes["tsp"]
    steps = np.round(start * frequency) + np.arange(len(frame))
    if frequency <= 1:
        return frame.set_axis(pd.Index(steps / frequency, name="time"))
    cycle, place = np.divmod(steps, frequency)
    return frame.set_axis(pd.MultiIndex.from_arrays([cycle, place + 1], names=["sample", "time"]))


def _indexed(value: Any, attributes: Attributes, stamped: bool) -> pd.DataFrame:
    index = attributes["index"]
    if stamped and isinstance(index, np.ndarray):  # Older versions keep the zone on the object.
        index = _moments(index, attributes)
    return _columns(value, attributes).set_axis(pd.Index(index, name="time"))


def _frame(value: Any, attributes: Attributes) -> Any:
    """A data frame whose columns are matrices, as the refund package keeps curves, is a list."""
    from rdata.conversion import dataframe_constructor

    if isinstance(value, Mapping) and any(getattr(c, "ndim", 1) > 1 for c in value.values()):
        return {name: _by_rows(column) for name, column in value.items()}
    frame = dataframe_constructor(value, attributes)
    counted = frame.index.astype(str).str.isdigit().all()  # R numbers the rows in text.
    return frame.reset_index(drop=True) if counted else frame


def _by_rows(column: Any) -> Any:
    import xarray

    if getattr(column, "ndim", 1) != 2:
        return column
    return xarray.DataArray(_floats(column), dims=["sample", f"time ({column.shape[1]} points)"])


_CLASSES = {
    "Date": _dates,
    "POSIXct": _moments,
    "factor": _factor,
    "ordered": _factor,
    "ts": _series,
    "zoo": partial(_indexed, stamped=False),
    "xts": partial(_indexed, stamped=True),
    "data.frame": _frame,
}
