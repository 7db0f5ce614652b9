"""What a data set knows about time: the unit of t, and where each sample lies in a longer record.

A record is one unbroken run of measurement, such as a year's log that was cut into days.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mfdag_core.arrays import Floats, Ints
from mfdag_core.errors import InputError

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
CALENDAR_UNITS = (*SECONDS, "months")
"""The units in which a clock can tell dates."""


@dataclass(frozen=True, eq=False)
class Clock:
    """Point t of sample n lies at `starts[n] + t` in record `records[n]`."""

    unit: str = ""
    """Of t, such as "hours". Empty if unknown."""
    starts: Floats | None = None
    """(N,), in the unit of t. None if unknown."""
    records: Ints | None = None
    """(N,): samples with one number are cut from one record. None if nobody has said."""
    dated: bool = False
    """Whether `starts` count from 1970-01-01 00:00 on the local wall clock."""

    def __post_init__(self) -> None:
        if self.starts is None and (self.dated or self.records is not None):
            raise InputError("A clock with dates or records needs the start of each sample.")
        if self.dated and self.unit not in CALENDAR_UNITS:
            raise InputError(f"Dates cannot be counted in {self.unit!r}. Use hours or days.")

    @property
    def joins(self) -> bool:
        """Whether samples are known to be windows of records, and not separate trials."""
        if self.records is None:
            return False
        return self.dated or len(np.unique(self.records)) < len(self.records)

    @property
    def day(self) -> float:
        """A day in the unit of t. 0 without dates, or where t counts months."""
        return SECONDS["days"] / SECONDS.get(self.unit, np.inf) if self.dated else 0.0

    def with_records(self, labels: ArrayLike, n_samples: int, window: float) -> Clock:
        """Samples that share a label are one record. Without starts, they follow in their order."""
        labels = np.asarray(labels, dtype=object)
        if labels.shape != (n_samples,):
            raise InputError(
                f"consecutive has {labels.size} labels for {n_samples} samples. Give True, False, "
                "or for each sample the name of the record that it is cut from."
            )
        records = pd.factorize(labels, use_na_sentinel=False)[0].astype(np.intp)
        if n_samples > 1 and records.max() == n_samples - 1:
            return Clock(self.unit, np.zeros(n_samples), records)
        counts = pd.Series(records).groupby(records).cumcount().to_numpy()
        starts = window * counts if self.starts is None or not self.starts.any() else self.starts
        return replace(self, starts=starts, records=records)

    def times_of(self, dates: NDArray[np.datetime64]) -> Floats:
        """Wall-clock dates in the count of `starts`. A month holds all its days."""
        if self.unit == "months":
            return dates.astype("M8[M]").astype(float)
        return dates.astype("M8[us]").astype(float) / (1e6 * SECONDS[self.unit])

    def of_samples(self, rows: Ints) -> Clock:
        """For the samples at these positions. If any repeats, each run of rows is a record."""
        if self.starts is None:
            return self
        records = None if self.records is None else self.records[rows]
        if records is not None and len(np.unique(rows)) < len(rows):
            records = np.append(0, (np.diff(rows) != 1) | (np.diff(records) != 0)).cumsum()
        return replace(self, starts=self.starts[rows], records=records)

    def dates(self, rows: ArrayLike, times: ArrayLike) -> NDArray[np.datetime64] | None:
        """The wall-clock time of these times in these samples, broadcast. None without dates."""
        if not self.dated or self.starts is None:
            return None
        counts = self.starts[np.asarray(rows)] + np.asarray(times)
        unit, size = (
            ("M8[M]", 1) if self.unit == "months" else ("M8[ms]", SECONDS[self.unit] * 1000)
        )
        dates = np.nan_to_num(counts * size).round().astype("i8").astype(unit).astype("M8[ms]")
        return np.where(np.isnan(counts), np.datetime64("NaT", "ms"), dates)[()]

    def moment(self, row: int, time: float) -> str:
        """Such as "2005-08-23 14:00", or without dates "t = 14"."""
        if (date := self.dates(row, time)) is None:
            return f"t = {self.duration(time) if self.unit else format(time, 'g')}"
        text = str(date).replace("T", " ").removesuffix(".000").removesuffix(":00")
        if self.unit == "months":
            return text[:7]
        return text.removesuffix(" 00:00") if self.unit in ("days", "weeks") else text

    def duration(self, length: float) -> str:
        """A difference of two values of t, such as "2 hours"."""
        return with_number(f"{float(f'{length:.4g}'):g}", self.unit or "time units")


def with_number(number: str, unit: str) -> str:
    """Such as "2 hours" or "1 hour". Only units of time are known to be plurals."""
    plural = unit in (*CALENDAR_UNITS, "years", "time units")
    return f"{number} {unit[:-1] if plural and number.lstrip('−-') == '1' else unit}".rstrip()
