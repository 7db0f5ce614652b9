"""The error that bad input raises, and the checks on arguments that most callers share."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

OUT_OF_MEMORY = "The memory ran out. Lower K, leave out functions or samples, or free some memory."


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    It is a `ValueError`, and is raised for bad files, data, arguments and constraints alike.

    Parameters
    ----------
    message : str
        What is wrong, and what to do about it.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> try:
    ...     mf.simulate(n_samples=0)
    ... except mf.InputError as error:
    ...     print(error)
    n_samples is 0. Give a whole number of at least ...
    """


def listed(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, cutting a long list short."""
    return first_few([repr(str(name)) for name in names], most)


def first_few(items: Sequence[str], most: int) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def check_amount(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number of at least 0.")
    return float(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}. Choose one of {listed(choices)}.")


def check_known(where: str, names: Iterable[object], nodes: Sequence[str]) -> None:
    unknown = [name for name in dict.fromkeys(map(str, names)) if name not in nodes]
    if unknown:
        raise InputError(
            f"{where}: the data has no node {listed(unknown)}. Its nodes are {listed(nodes, 20)}."
        )
