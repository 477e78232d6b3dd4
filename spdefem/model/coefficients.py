"""The prior of the fixed effects, and the centring that keeps their precision well conditioned."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from spdefem._errors import InputError, suggest
from spdefem._overrides import built_in_base
from spdefem._types import Array
from spdefem.priors import Flat, Normal


class Coefficients:
    """The coefficients β = T z, where z belongs to the design with its dense columns centred. |T| = 1.

    By default the coefficients are independent N(0, (spread / sd of the column)²), and the predictor at the centre
    of the data is N(level, spread²), so that neither a change of units nor of origin changes the fit.
    """

    def __init__(
        self, names: Sequence[str], matrix: sparse.csr_array, priors: Mapping[str, Any], level: float, spread: float
    ) -> None:
        self.names, count = list(names), len(names)
        self.scales = (level, spread)
        self._intercept = self.names.index("Intercept") if "Intercept" in self.names else None
        self._centres = np.zeros(count)
        if self._intercept is not None:
            dense = np.bincount(matrix.indices, minlength=count) > matrix.shape[0] / 2
            self._centres = np.where(dense & (np.arange(count) != self._intercept), matrix.mean(axis=0), 0.0)
        self.transform = np.eye(count)
        if self._intercept is not None:
            self.transform[self._intercept] -= self._centres
        centred = self.centred(matrix)
        gram = (centred.T @ centred).toarray() / matrix.shape[0]
        self._refuse_collinear(gram)
        self._set_prior(priors, level, spread, np.sqrt(np.diag(gram)))

    def centred(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """X T: a design matrix for β as one for z."""
        return sparse.csr_array(matrix @ sparse.csr_array(self.transform)) if self._centres.any() else matrix

    def _set_prior(self, priors: Mapping[str, Any], level: float, spread: float, sizes: Array) -> None:
        """The prior is independent in the rows of R z: those of T, but for the default intercept's."""
        if unknown := [name for name in priors if name != "*" and name not in self.names]:
            raise InputError(
                f"`priors` names {unknown[0]!r}, which is no coefficient. {suggest(unknown[0], self.names)} "
                "The prior of a hyperparameter goes to its effect or family."
            )
        rows, means = self.transform.copy(), np.zeros(len(self.names))
        # Without an intercept the other columns must carry the level too.
        self.sds = (spread if self._intercept is not None else spread + 10 * abs(level)) / sizes
        self.defaulted = np.array([priors.get(name, priors.get("*")) is None for name in self.names], bool)
        for k, name in enumerate(self.names):
            if not self.defaulted[k]:
                means[k], self.sds[k] = _mean_and_sd(priors.get(name, priors.get("*")), name)
            elif k == self._intercept:
                rows[k], means[k] = np.eye(len(rows))[k], level
        self.prior_rows, self.prior_means = rows, means
        self.precision = rows.T @ (rows / self.sds[:, None] ** 2)
        self.mean = np.linalg.solve(rows, means)
        proper = np.isfinite(self.sds)
        self.log_constant = float(-np.log(self.sds[proper] * math.sqrt(2 * math.pi)).sum())

    def _refuse_collinear(self, gram: Array) -> None:
        sizes = np.sqrt(np.diag(gram))
        if (constant := sizes <= 1e-12 * np.abs(self._centres)).any():
            raise InputError(
                f"The fixed effect {self.names[np.argmax(constant)]} is the same in every row that has a response, "
                "so it is collinear with the intercept or with nothing at all. Drop it from the formula."
            )
        eigenvalues, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
        if len(gram) and eigenvalues[0] < 1e-12 * eigenvalues[-1]:
            involved = [name for name, weight in zip(self.names, vectors[:, 0]) if abs(weight) > 1e-4]
            raise InputError(
                f"The fixed effects {', '.join(involved)} are collinear: one is a linear combination of the others. "
                "Drop one from the formula, or for powers of a covariate use poly(x, degree)."
            )


def _mean_and_sd(prior: Any, name: str) -> tuple[float, float]:
    if isinstance(prior, Normal | Flat) and _departs(prior):
        raise InputError(
            f"The prior of the coefficient {name!r} is a {type(prior).__name__}, which overrides `log_density`, but "
            "coefficients must be Gaussian or flat. Use priors.Normal(mean, sd) or priors.Flat() itself."
        )
    if isinstance(prior, Normal):
        return prior.mean, prior.sd
    if isinstance(prior, Flat):
        return 0.0, math.inf
    if getattr(getattr(prior, "dist", None), "name", None) == "norm":
        return float(prior.mean()), float(prior.std())
    raise InputError(f"The prior of the coefficient {name!r} must be priors.Normal or priors.Flat, got {prior!r}.")


def _departs(prior: Normal | Flat) -> bool:
    """Whether a subclass has another density than its parent."""
    parent: Any = built_in_base(type(prior))
    if type(prior).log_density is parent.log_density:
        return False
    probes = getattr(prior, "mean", 0.0) + getattr(prior, "sd", 1.0) * np.sinh(np.linspace(-4, 4, 17))
    with np.errstate(all="ignore"):
        return not np.allclose(prior.log_density(probes), parent.log_density(prior, probes))
