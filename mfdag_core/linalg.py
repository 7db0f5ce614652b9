"""Shared linear algebra. The search solves many tiny systems, so LAPACK is called directly."""

import ctypes
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dpotri, dtrtri
from threadpoolctl import ThreadpoolController

from mfdag_core.arrays import Floats

_SMALL = 24
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # Accelerate's BLAS_THREADING_SINGLE_THREADED.


@cache
def identity(size: int) -> Floats:
    """Shared, so read-only."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def cholesky(matrix: Floats) -> Floats:
    """The lower factor. A matrix that rounding has left indefinite gets a relative jitter."""
    factor, failed = dpotrf(matrix, lower=True)
    jitter = 1e-14
    while failed:
        if jitter > 1e20:
            raise np.linalg.LinAlgError("the matrix is not finite")
        diagonal = np.abs(matrix.diagonal())
        diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
        factor, failed = dpotrf(matrix + np.diag(jitter * diagonal), lower=True)
        jitter *= 10
    return factor


def is_positive_definite(matrix: Floats) -> bool:
    return not dpotrf(matrix, lower=True)[1]


def whitener(matrix: Floats) -> Floats:
    """The lower-triangular W with W matrix W' = I."""
    return dtrtri(cholesky(matrix), lower=True, overwrite_c=True)[0]


def invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a positive definite matrix, and the matrix's log determinant."""
    if len(matrix) <= _SMALL:  # Calls cost more than arithmetic here.
        factor, inverse, failed = dposv(matrix, identity(len(matrix)), lower=True)
        if not failed:
            return inverse, 2 * sum(map(math.log, factor.diagonal().tolist()))
    factor = cholesky(matrix.T)  # LAPACK's own order, which spares a slow copy.
    log_det = 2 * float(np.log(factor.diagonal()).sum())
    half = dpotri(factor, lower=True, overwrite_c=True)[0]
    np.fill_diagonal(half, half.diagonal() / 2)
    return half.T + half, log_det


def invert_many(matrices: Floats) -> tuple[Floats, Floats]:
    """`invert` for a stack (..., K, K). The log det is NaN where a matrix is not positive definite.

    Gauss-Jordan on all at once: for tiny matrices, one LAPACK call each costs several times more.
    """
    work = np.moveaxis(matrices, (-2, -1), (0, 1)).copy()
    log_det = np.zeros(work.shape[2:])
    with np.errstate(all="ignore"):
        for i in range(len(work)):
            pivot, column = work[i, i].copy(), work[:, i].copy()
            log_det += np.log(pivot)
            work[:, i], work[i, i] = 0, 1
            work[i] /= pivot
            for j in range(len(work)):
                if j != i:
                    work[j] -= column[j] * work[i]
    return np.ascontiguousarray(np.moveaxis(work, (0, 1), (-2, -1))), log_det


def solve(matrix: Floats, right: Floats) -> Floats:
    """matrix^-1 right, for a positive definite matrix."""
    _, solution, failed = dposv(matrix, right, lower=True)
    return invert(matrix)[0] @ right if failed else solution


def polar(matrix: Floats) -> Floats:
    """The matrix with orthonormal columns that is nearest to this one."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _accelerate() -> ctypes.CDLL | None:
    """Apple's BLAS, which threadpoolctl does not know, if it has the switch that macOS 15 added."""
    with suppress(OSError):
        if sys.platform == "darwin":
            library = ctypes.CDLL(_ACCELERATE)
            return library if hasattr(library, "BLASSetThreading") else None
    return None


@contextmanager
def _one_accelerate_thread() -> Iterator[None]:
    """Accelerate's setting belongs to the calling thread, so holders need not be counted."""
    with ExitStack() as undo:
        if (library := _accelerate()) is not None:
            undo.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(_SINGLE_THREADED)
        yield


_lock = threading.Lock()
_before: list[int] = []
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads slow small matrices down, and make the last digits depend on the machine.

    Most libraries have one limit a process, which is lifted when the last concurrent holder leaves.
    Some have one a thread, so each holder also sets its own. Before macOS 15, Apple's Accelerate
    has no such limit: it obeys only VECLIB_MAXIMUM_THREADS=1, set before NumPy is imported.
    """
    global _holders
    with _lock:
        if not _holders:
            _before[:] = [library.num_threads for library in _blas().lib_controllers]
            _set_threads([1] * len(_before))
        _holders += 1
    try:
        with _blas().limit(limits=1), _one_accelerate_thread():
            yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _set_threads(_before)


def _set_threads(counts: list[int]) -> None:
    """From a thread that then ends: while one that set OpenBLAS's limit lives, threadpoolctl
    ignores all others, and the last holder to leave need not be the first that came."""

    def apply() -> None:
        for library, count in zip(_blas().lib_controllers, counts, strict=True):
            library.set_num_threads(count)

    if any(count != 1 for count in _before):
        thread = threading.Thread(target=apply)
        thread.start()
        thread.join()
