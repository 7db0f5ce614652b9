"""Read people's files, in whatever layout and spelling, into a Dataset.

    formats/   bytes to a `table.Table` of cells, or to named arrays (stores/)
    cells/     cells to numbers, dates and names
    guess/     the `roles.Roles` of a table's columns, where the `mapping` leaves them open
    layouts/   roles to readings, and readings to curves on a grid
    review     a last look at the curves, which asks wherever they show signs of a misreading

`reader` runs these steps, and a `report.Report` collects what each assumed or must ask.
"""

from mfdag_core.reading.graph import read_graph
from mfdag_core.reading.reader import read_data

__all__ = ["read_data", "read_graph"]
