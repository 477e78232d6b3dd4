"""Reading a saved fit."""

import os

from spdefem._errors import InputError
from spdefem.api._fit import Fit
from spdefem.api._model import Model


def load(path: str | os.PathLike[str], trusted: bool = False) -> Fit:
    """Read a fit that `Fit.save` wrote, in this release or any earlier one. Nothing is fitted again.

    Parameters
    ----------
    trusted
        Whether to accept a formula that uses more than columns, arithmetic and the known transforms. Such a formula
        is run as Python, so pass True only for a file whose author you trust.
    """
    from spdefem.api.storage import read_fit

    if not isinstance(trusted, bool):
        raise InputError(f"`trusted` must be True or False, got {trusted!r}.")
    return Fit(*read_fit(path, trusted, Model._of_parts))
