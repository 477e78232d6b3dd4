"""How much the correction for a non-Gaussian likelihood changes each marginal."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spdefem._errors import InputError, suggest
from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.results.marginals import full_marginal, mixtures

_GRID = np.linspace(-4, 4, 33)
_FLOOR = 1e-5  # of a density times its sd: neither approximation says anything of tails this thin


def divergence(posterior: Posterior, effect: str | None) -> pd.Series:
    """½ ∫ (p − q) log(p / q), for the Gaussian marginals p at the mode and the corrected ones q."""
    layout = posterior.problem.layout
    if effect is not None and effect not in layout.effects:
        raise InputError(f"The model has no effect {effect!r} with nodes of its own. {suggest(effect, layout.effects)}")
    labels, design = layout.coefficient_rows()
    if effect is not None:
        labels, design = layout.effects[effect]._labels(), layout.effect_rows(effect)
    result = np.zeros(len(design))
    if posterior.exact:
        return pd.Series(result, index=labels, name="divergence")
    plain = replace(posterior, strategy="gaussian")
    if posterior.strategy == "ep":  # its Gaussians are not those at the mode
        plain = plain.rebuilt(posterior.problem)
    corrected = posterior if posterior.corrected else replace(posterior, strategy="simplified")
    for (rows, p), (_, q) in zip(*(mixtures(each, design, exact=effect is None) for each in (plain, corrected))):
        unit = np.maximum(p.sd, q.sd) + np.abs(p.mean - q.mean) / 8
        values = (p.mean + q.mean) / 2 + unit * _GRID[:, None]
        first, second = (unit * np.array([each.pdf(x) for x in values]) for each in (p, q))
        for place in range(len(unit) if effect is None else 0):
            if (full := full_marginal(posterior, design.take([rows.start + place]))) is not None:
                second[:, place] = unit[place] * full.pdf(values[:, place])
        result[rows] = _symmetric(first, second)
    return pd.Series(result, index=labels, name="divergence")


def _symmetric(p: Array, q: Array) -> Array:
    return 0.5 * (_GRID[1] - _GRID[0]) * ((p - q) * np.log((p + _FLOOR) / (q + _FLOOR))).sum(axis=0)
