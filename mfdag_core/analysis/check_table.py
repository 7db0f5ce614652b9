"""The checks of a fit as a table."""

import pandas as pd

from mfdag_core.analysis.data_check import check_data
from mfdag_core.analysis.diagnostics import diagnose
from mfdag_core.analysis.samples import check_result
from mfdag_core.fitting.result import Result

_BLANK = "If the sensor was stuck, mark these readings as gaps."
_LEAVE_OUT = "Leave this function out."


def checks(result: Result) -> pd.DataFrame:
    """Faults in the data, then doubts about the fit: kind, finding, remedy, nodes."""
    check_result(result)
    result.solution()  # Convergence is judged only once EM has run.
    rows: list[tuple[object, ...]] = [
        (fault.kind, fault.finding, _BLANK if fault.stretch else _LEAVE_OUT, fault.member[:1])
        for fault in check_data(result.data)
    ]
    rows += [(check.kind, check.finding, check.remedy, check.nodes) for check in diagnose(result)]
    return pd.DataFrame(rows, columns=["kind", "finding", "remedy", "nodes"])
