"""Reading a saved fit."""

import os

from spdefem._arguments import flag
from spdefem.api.fit import Fit
from spdefem.api.model import Model


def load(path: str | os.PathLike[str], trusted: bool = False) -> Fit[Model]:
    """Read a fit that `Fit.save` wrote, in this release or any earlier one. Nothing is fitted again.

    Parameters
    ----------
    trusted
        Whether to accept a formula that uses more than columns, arithmetic and the known transforms. Such a formula
        is run as Python, so pass True only for a file whose author you trust.
    """
    from spdefem.storage import read_fit

    return Fit(*read_fit(path, flag(trusted, "trusted"), Model._of_parts))
