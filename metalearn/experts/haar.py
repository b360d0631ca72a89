"""The Haar wavelet: decimated, to compare shapes, and à trous, to split a series by scale."""

import math

import numpy as np

from metalearn.arrays import Floats


def a_trous(y: Floats, levels: int) -> tuple[Floats, list[Floats]]:
    """A smooth and the details, finest first, which sum to `y`. None looks ahead.

    c_(j+1)(t) = (c_j(t) + c_j(t - 2^j)) / 2 and w_(j+1) = c_j - c_(j+1) (Renaud, Starck and
    Murtagh 2003). The first value stands for those before it.
    """
    smooth, details = y, []
    for level in range(levels):
        coarser = (smooth + smooth[np.maximum(np.arange(y.size) - 2**level, 0)]) / 2
        details.append(smooth - coarser)
        smooth = coarser
    return smooth, details


def haar_details(rows: Floats) -> Floats:
    """Each row's orthonormal detail coefficients, finest first.

    Pairs are formed from the end, so where a level has an odd length its oldest value is left out.
    """
    details = [rows[..., :0]]
    while rows.shape[-1] > 1:
        odd = rows.shape[-1] % 2
        earlier, later = rows[..., odd::2], rows[..., odd + 1 :: 2]
        details.append((later - earlier) / math.sqrt(2))
        rows = (later + earlier) / math.sqrt(2)
    return np.concatenate(details, axis=-1)
