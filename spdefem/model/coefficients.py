"""The prior of the fixed effects, in coordinates that keep their precision well conditioned."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, sparse

from spdefem._errors import InputError, suggest
from spdefem._machine import require_memory
from spdefem._overrides import built_in_base
from spdefem._types import Array
from spdefem.model.basis import (
    Basis,
    Collinear,
    centred_basis,
    collinearity,
    conditioned_basis,
    cross_products,
    transformed,
)
from spdefem.priors import Flat, Normal, Same

_BYTES_A_PAIR = 64  # of coefficients


class Coefficients:
    """The coefficients β = T z, where z belongs to a well-conditioned basis of the design. |T| = 1.

    The entries of `prior_rows` z are independent N(`prior_means`, `sds`²), one for each coefficient. A user's prior is
    that of β as written. Given those, the default density is proportional to

        exp(−‖P (X β − level)‖² / (2 n spread²)),

    where P projects on the defaulted columns. It depends on their span alone, so no origin, unit or coding changes
    the fit. If that span lacks the constant, the columns are centred first, which leaves the level free. `shares`
    weigh the rows in that norm, where they do not count alike.
    """

    def __init__(
        self,
        names: Sequence[str],
        matrix: sparse.csr_array,
        priors: Mapping[str, Any],
        scales: tuple[float, float],
        edition: int,
        shares: Array | None = None,
    ) -> None:
        self.names, self.scales = list(names), scales
        for term, count in Counter(re.sub(r"\[.*?\]", "", name) for name in self.names).most_common(1):
            require_room_for_coefficients(term, count, len(self.names))
        basis = _first_edition_basis(matrix, self.names) if edition == 1 else conditioned_basis(matrix, self.names)
        self.transform = basis.transform
        self._read(priors)
        log_jacobian = 0.0
        if edition == 1:
            self._default_by_column(basis.sizes)
        elif self.defaulted.any():
            log_jacobian = self._default_by_span(matrix, basis, shares)
        rows, proper = self.prior_rows, np.isfinite(self.sds)
        self.precision = rows.T @ (rows / self.sds[:, None] ** 2)
        self.mean = np.linalg.solve(rows, self.prior_means)
        self.log_constant = log_jacobian + float(-np.log(self.sds[proper] * math.sqrt(2 * math.pi)).sum())

    def centred(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """X T: a design matrix for β as one for z."""
        return transformed(matrix, self.transform)

    def _read(self, priors: Mapping[str, Any]) -> None:
        if unknown := [name for name in priors if name != "*" and name not in self.names]:
            raise InputError(
                f"`priors` names {unknown[0]!r}, which is no coefficient. {suggest(unknown[0], self.names)} "
                "The prior of a hyperparameter goes to its effect or family."
            )
        given = [priors.get(name, priors.get("*")) for name in self.names]
        self.defaulted = np.array([each is None for each in given], bool)
        self.prior_rows, self.prior_means, self.sds = self.transform.copy(), np.zeros(len(given)), np.ones(len(given))
        #: For each coefficient that is the `Same` as another, that one's name. It has no prior of its own.
        self.same = {name: each.name for name, each in zip(self.names, given) if isinstance(each, Same)}
        for k in np.flatnonzero(~self.defaulted):
            self.prior_means[k], self.sds[k] = _mean_and_sd(given[k], self.names[k])

    def _default_by_span(self, matrix: sparse.csr_array, basis: Basis, shares: Array | None) -> float:
        """Fill in the defaulted rows, and return log |det `prior_rows`|."""
        (level, spread), own = self.scales, np.flatnonzero(self.defaulted)
        span, added = self._default_span(matrix, basis)
        shares = np.full(matrix.shape[0], 1 / matrix.shape[0]) if shares is None else shares
        weighted = sparse.csr_array(sparse.diags_array(shares) @ span.design)
        gram = cross_products(weighted, span.design)
        products = gram if span is basis else cross_products(weighted, basis.design)
        # With B the span's basis and BᵀB / n = L Lᵀ, the columns of B L⁻ᵀ are orthonormal.
        root = linalg.cholesky(gram, lower=True)
        projected = linalg.solve_triangular(root, np.column_stack([products, weighted.sum(axis=0)]), lower=True)[added:]
        self.prior_rows[own] = projected[:, :-1]
        if not added:
            self.prior_means[own] = level * projected[:, -1]
        elif "Intercept" not in self.names:  # the slopes may have to carry the level
            spread += 10 * abs(level)
        stretch = self._room(own)
        self.prior_rows[own] *= stretch[:, None]
        self.prior_means[own] *= stretch
        self.sds[own] = spread * stretch
        return float(np.log(np.diag(root)[added:] * stretch).sum())

    def _room(self, own: Array) -> Array:
        """The prior sd of each defaulted entry of z given the others, in spreads; more if it is tied to them.

        Scaling a row and its sd by this changes no density, and lets a check set `sds` beside z's posterior sds.
        """
        marginal = np.linalg.norm(np.linalg.inv(self.prior_rows)[np.ix_(own, own)], axis=1)
        conditional = 1 / np.maximum(np.linalg.norm(self.prior_rows[np.ix_(own, own)], axis=0), 1 / marginal)
        return np.maximum(conditional, marginal / 10)

    def _default_span(self, matrix: sparse.csr_array, basis: Basis) -> tuple[Basis, int]:
        """A basis of the defaulted columns and the constant, and 1 if the constant had to be put before them."""
        names = [name for name, defaulted in zip(self.names, self.defaulted) if defaulted]
        columns = matrix if self.defaulted.all() else matrix[:, self.defaulted]
        if "Intercept" not in names:
            with suppress(Collinear):
                with_constant = sparse.hstack([sparse.csr_array(np.ones((matrix.shape[0], 1))), columns], format="csr")
                return conditioned_basis(with_constant, ["Intercept", *names]), 1
        return basis if self.defaulted.all() else conditioned_basis(columns, names), 0

    def _default_by_column(self, sizes: Array) -> None:
        """Edition 1: independent N(0, (spread / size of the column)²), and N(level, spread²) at the data's centre."""
        level, spread = self.scales
        if "Intercept" not in self.names:
            spread += 10 * abs(level)
        elif self.defaulted[k := self.names.index("Intercept")]:
            self.prior_rows[k], self.prior_means[k] = np.eye(len(sizes))[k], level
        self.sds[self.defaulted] = spread / sizes[self.defaulted]


def require_room_for_coefficients(term: str, count: int, total: int) -> None:
    """Their prior is dense. `term` is that which makes the most of them, `count`."""
    require_memory(
        _BYTES_A_PAIR * total**2,
        f"The term {term} makes {count:,} coefficients, and the model",
        "If it identifies the rows, drop it. If it holds numbers, convert it. For many levels use an IID effect.",
    )


def _first_edition_basis(matrix: sparse.csr_array, names: list[str]) -> Basis:
    basis = centred_basis(matrix, names)
    eigenvalues, vectors = np.linalg.eigh(basis.gram / np.outer(basis.sizes, basis.sizes))
    if names and eigenvalues[0] < 1e-12 * eigenvalues[-1]:
        raise collinearity([name for name, weight in zip(names, vectors[:, 0]) if abs(weight) > 1e-4])
    return basis


def _mean_and_sd(prior: Any, name: str) -> tuple[float, float]:
    if isinstance(prior, Normal | Flat) and _departs(prior):
        raise InputError(
            f"The prior of the coefficient {name!r} is a {type(prior).__name__}, which overrides `log_density`, but "
            "coefficients must be Gaussian or flat. Use priors.Normal(mean, sd) or priors.Flat() itself."
        )
    if isinstance(prior, Normal):
        return prior.mean, prior.sd
    if isinstance(prior, Flat | Same):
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
