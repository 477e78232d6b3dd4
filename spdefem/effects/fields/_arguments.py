"""The arguments that several fields share, in their constructors and in a formula."""

import math
from numbers import Real

import pandas as pd

from spdefem._errors import InputError
from spdefem.priors import Hyperparameter, Normal, Setting

FEWER_NODES = "Use a coarser mesh (a larger `max_edge`), or fewer times, as by rounding dates to months."


def signed_parameter(given: Setting, sd: float) -> Hyperparameter:
    """A parameter with a unit and either sign, whose default prior is N(0, sd²).

    When estimated it is kept within ten of those sds, because the logit of its place between them has no unit:
    the search then takes the same steps whatever the units of the data.
    """
    bound = math.inf if isinstance(given, Real) else 10 * sd
    return Hyperparameter(given, Normal(0, sd), 0.0, -bound, bound)


def split_last(columns: pd.DataFrame, last: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns that give the place, and the last one, which gives what `last` names."""
    if columns.shape[1] < 2:
        raise InputError(
            f"This effect takes the place and then the {last}, as in field(x, y, {last}); got {list(columns.columns)}."
        )
    return columns.iloc[:, :-1], columns.iloc[:, -1:]
