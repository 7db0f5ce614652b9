"""Sizes past which input is refused, before memory is allocated for it."""

from mfdag_core.errors import InputError

FEWEST_SAMPLES = 5
MAX_NODES = 500
MAX_COEFFICIENTS = 5_000
"""M, the sum over nodes of functions times basis size. The fit holds several M x M matrices."""
MAX_GRID = 5_000
"""Time points of one node in one sample. A fit cuts longer records into windows."""
MAX_VALUES = 250_000_000
"""Samples x functions x time points over all nodes, gaps included: 2 GB as doubles."""
MAX_STEPS, MAX_PATH = 100_000, 300_000
"""Of a forecast from one sample: steps, and steps x functions. Each is simulated many times."""
MAX_FORECAST = 5_000_000
"""Rows of a forecast's table."""


def check_size(n_samples: int, shapes: dict[str, tuple[int, int]]) -> None:
    """Refuse a data set whose nodes would have these (functions, time points)."""
    if len(shapes) > MAX_NODES:
        raise InputError(
            f"The data has {len(shapes):,} nodes and the limit is {MAX_NODES}. "
            "Group related variables into one node, or leave some out."
        )
    for name, (_, n_times) in shapes.items():
        if n_times > MAX_GRID:
            raise InputError(
                f"Node {name!r} has {n_times:,} time points and the limit is {MAX_GRID:,}. "
                "Average it over longer steps, or cut it into shorter samples."
            )
    check_coefficients(sum(n_functions for n_functions, _ in shapes.values()))
    check_values(n_samples * sum(n_functions * n_times for n_functions, n_times in shapes.values()))


def check_values(n_values: int) -> None:
    if n_values > MAX_VALUES:
        raise InputError(
            f"The data would hold {n_values:,} values, gaps included, and the limit is "
            f"{MAX_VALUES:,}. Use fewer samples or a coarser time grid."
        )


def check_horizon(steps: int, n_samples: int, n_functions: int) -> None:
    """Refuse a forecast of so many steps from the end of so many samples."""
    most = min(MAX_STEPS, MAX_PATH // n_functions, MAX_FORECAST // (n_samples * n_functions))
    if steps > (most := max(most, 1)):
        raise InputError(
            f"steps is {steps:,}, and so long a forecast needs too much memory. Give at most "
            f"{most:,}."
        )


def check_coefficients(count: int) -> None:
    if count > MAX_COEFFICIENTS:
        raise InputError(
            f"The model would need at least {count:,} coefficients a sample (functions times K, "
            f"summed over nodes) and the limit is {MAX_COEFFICIENTS:,}. "
            "Lower K or leave out functions."
        )
