"""Marginals of single coefficients and nodes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from spdefem._errors import InputError
from spdefem.inference import Posterior
from spdefem.inference._full_laplace import laplace_density
from spdefem.model import Design
from spdefem.results._marginal import SCORES, Marginal
from spdefem.results._mixture import Mixture
from spdefem.results._tables import summary_table


def coefficient_table(posterior: Posterior) -> pd.DataFrame:
    names, design = posterior.problem.layout.coefficient_design()
    table = summary_table(posterior, design, names, exact=True)
    for place in range(len(names) if posterior.strategy == "laplace" else 0):
        if (marginal := full_marginal(posterior, design.take([place]))) is not None:
            table.iloc[place] = marginal._row()
    return table


def latent_marginal(posterior: Posterior, name: str, node: Any) -> Marginal:
    row = latent_row(posterior, name, node)
    return full_marginal(posterior, row) or simplified_marginal(posterior, row)


def simplified_marginal(posterior: Posterior, row: Design) -> Marginal:
    mixture = Mixture(posterior.weights, posterior.moments(row, exact=True))
    return Marginal(mixture.quantiles(ndtr(SCORES), exact=True).ravel())


def full_marginal(posterior: Posterior, row: Design) -> Marginal | None:
    """By the full Laplace approximation, if the strategy asks for it and it would make a difference."""
    if posterior.strategy != "laplace" or posterior.exact or (found := laplace_density(posterior, row)) is None:
        return None
    values, density = found
    masses = np.concatenate([[0.0], np.cumsum(np.diff(values) * (density[1:] + density[:-1]))])
    return Marginal(np.interp(ndtr(SCORES), masses / masses[-1], values))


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
