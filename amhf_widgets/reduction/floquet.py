"""Floquet multipliers, accurate even when they are far smaller than rounding."""

import numpy as np
from scipy.linalg import lapack

from .._compiler.dynamics import Dynamics
from .._integrators.orbit import Orbit, product
from .._integrators.saltation import propagators_across
from .._support.checks import Array
from .._support.progress import checkpoint

_MOST_STEPS = 4000
_GROUP = 4
_SPLIT = 1e-12


def floquet_multipliers(dynamics: Dynamics, orbit: Orbit, scale: Array) -> np.ndarray:
    """The eigenvalues of the monodromy matrix, largest modulus first. The array is real if they all are.

    Multiplying the steps out would bury the small ones in rounding. So an orthogonal frame is carried round by QR steps
    until it splits the matrix into blocks, and each block is multiplied out alone. This is a periodic Schur
    decomposition, as in Lust, Int. J. Bifurcation Chaos 11, 2389 (2001).
    """
    rates = np.abs(np.linalg.eigvals(dynamics.jacobian(orbit.steps[:, 0]))).max(axis=1)
    most = max(1, min(_MOST_STEPS, 4_000_000 // len(scale) ** 3) // len(rates))
    fine = orbit.split(np.clip(np.ceil(rates * orbit.widths), 1, most).astype(int))
    steps = propagators_across(dynamics, fine, scale)
    groups = [product(steps[first : first + _GROUP]) for first in range(0, len(steps), _GROUP)]
    frame = np.linalg.qr(product(steps))[0]
    for _ in range(3):
        checkpoint()
        start, triangles = frame, []
        for group in groups:
            # NumPy's QR would spend most of its time on checks.
            packed, reflectors, *_ = lapack.dgeqrf(group @ frame)
            frame = lapack.dorgqr(packed, reflectors)[0]
            triangles.append(packed)
        if np.abs(np.tril(start.T @ frame, -1)).max() < _SPLIT:
            break
    factors = np.array([*np.triu(triangles), start.T @ frame])
    cuts = [k for k in range(1, len(scale)) if np.abs(factors[-1, k:, :k]).max() < _SPLIT]
    blocks = zip([0, *cuts], [*cuts, len(scale)], strict=True)
    values = np.concatenate([np.linalg.eigvals(product(factors[:, a:b, a:b])) for a, b in blocks])
    return values[np.argsort(-np.abs(values), kind="stable")]
