"""Marginals of single coefficients and nodes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from spdefem._errors import InputError
from spdefem.inference import Posterior
from spdefem.model import Design
from spdefem.results._marginal import SCORES, Marginal
from spdefem.results._mixture import Mixture
from spdefem.results._tables import summary_table


def coefficient_table(posterior: Posterior) -> pd.DataFrame:
    names, design = posterior.problem.layout.coefficient_design()
    return summary_table(posterior, design, names, exact=True)


def latent_marginal(posterior: Posterior, name: str, node: Any) -> Marginal:
    mixture = Mixture(posterior.weights, posterior.moments(latent_row(posterior, name, node), exact=True))
    return Marginal(mixture.quantiles(ndtr(SCORES), exact=True).ravel())


def latent_row(posterior: Posterior, name: str, node: Any) -> Design:
    """The design of one coefficient, or of one effect at one label."""
    layout = posterior.problem.layout
    names, design = layout.coefficient_design()
    if node is None and name in names:
        return design.take([names.index(name)])
    if name not in layout.effects:
        raise InputError(f"{name!r} is a coefficient, so it has no `node`.")
    labels = layout.effects[name]._labels()
    if node is None or node not in labels or not isinstance(place := labels.get_loc(node), int | np.integer):
        raise InputError(
            f"`node` must be a label in the index of fit.effects[{name!r}], such as {labels[0]!r}; got {node!r}."
        )
    return layout.effect_design(name).take([place])
