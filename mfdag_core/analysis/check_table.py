"""The checks of a fit as a table."""

import pandas as pd

from mfdag_core.analysis.diagnostics import diagnose
from mfdag_core.analysis.samples import check_result
from mfdag_core.fitting.result import Result


def checks(result: Result) -> pd.DataFrame:
    """One row an assumption that looks doubtful at this lambda: kind, finding, remedy, nodes."""
    check_result(result)
    result.solution()  # Convergence is judged only once EM has run.
    rows = [(check.kind, check.finding, check.remedy, check.nodes) for check in diagnose(result)]
    return pd.DataFrame(rows, columns=["kind", "finding", "remedy", "nodes"])
