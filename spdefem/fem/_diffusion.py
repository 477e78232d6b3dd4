"""The coefficient H of the stiffness matrix."""

from typing import Any

import numpy as np

from spdefem._arguments import real_array
from spdefem._errors import InputError, name_rows
from spdefem._types import Array


def checked_diffusion(diffusion: Any, cells: int, width: int, noun: str) -> Array:
    expected = (
        f"diffusion must be a number, a {width} x {width} tensor, or one of either for each of the {cells} {noun}"
    )
    H = real_array(1.0 if diffusion is None else diffusion, "diffusion")
    if H.shape not in ((), (cells,), (width, width), (cells, width, width)):
        raise InputError(f"{expected}, but its shape is {H.shape}.")
    tensors = H.reshape((-1, 1, 1) if H.ndim < 2 else (-1, width, width))
    bad: Any = ~np.isfinite(tensors).all(axis=(1, 2))
    if not bad.any():
        slack = 1e-10 * np.abs(tensors).max(axis=(1, 2))
        least = tensors[:, 0, 0] if H.ndim < 2 else np.linalg.eigvalsh(tensors)[:, 0]
        bad = (least < -slack) | (np.abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2)) > slack)
    if bad.any():
        kind = "finite and not negative" if H.ndim < 2 else "finite, symmetric and positive semi-definite"
        raise InputError(f"diffusion must be {kind}, but is not{f' in {name_rows(bad)}' if len(bad) > 1 else ''}.")
    return H
