"""The posteriors of single quantities, and their tables."""

from spdefem.results.marginals.marginal import COLUMNS, LEVELS, Marginal
from spdefem.results.marginals.mixture import Mixture
from spdefem.results.marginals.parameters import coefficient_table, full_marginal, hyper_marginals, latent_marginal
from spdefem.results.marginals.tables import EffectTables, mixtures, summary

__all__ = [
    "COLUMNS",
    "EffectTables",
    "LEVELS",
    "Marginal",
    "Mixture",
    "coefficient_table",
    "full_marginal",
    "hyper_marginals",
    "latent_marginal",
    "mixtures",
    "summary",
]
