"""One part's log-likelihood to third order in its predictors. The last axis of every array runs over rows or areas."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spdefem._types import Array
from spdefem.model.coupling.form import Form
from spdefem.model.coupling.jets import Jet, symmetrised
from spdefem.model.coupling.parameters import FamilyDerivatives
from spdefem.model.coupling.pooling import Pooling
from spdefem.model.likelihood import Likelihood


class Spread(NamedTuple):
    """Second moments of the predictors: among those of each row; and with pooling, with their area's S, and S's own."""

    blocks: Array
    cross: Array = np.empty(0)
    totals: Array = np.empty(0)


@dataclass(frozen=True, eq=False)
class Bend:
    """Minus a Hessian: a k × k block for each row, and with pooling the term strength · b bᵀ for each area.

    Here b is the `direction` of the area's rows, which is the gradient of their S.
    """

    blocks: Array
    pooling: Pooling | None = None
    direction: Array = field(default_factory=lambda: np.empty(0))
    strength: Array = field(default_factory=lambda: np.empty(0))

    def times(self, change: Array) -> Array:
        product = np.einsum("ijn,...jn->...in", self.blocks, change)
        if self.pooling is None:
            return product
        return product + self.direction * (self.strength * self.totals(change))[..., None, self.pooling.owners]

    def totals(self, change: Array) -> Array:
        """The change of each area's S."""
        assert self.pooling is not None
        return self.pooling.sums((self.direction * change).sum(axis=-2))

    def spread_of(self, change: Array) -> Spread:
        """The products of one change with itself. It may have further axes before those of predictors and rows."""
        blocks = change[..., :, None, :] * change[..., None, :, :]
        if self.pooling is None:
            return Spread(blocks)
        totals = self.totals(change)
        return Spread(blocks, change * totals[..., None, self.pooling.owners], totals * totals)

    def trace(self, spread: Spread) -> float:
        """tr(W V), for the covariance V of the predictors."""
        return float(np.vdot(self.blocks, spread.blocks) + self.strength @ spread.totals)


class RowExpansion:
    """Of terms l(v(u)) with one row each, where v holds η and the links of the modelled parameters."""

    def __init__(self, likelihood: Likelihood, form: Form, u: Array) -> None:
        self._form, self._u = form, u
        self._family = FamilyDerivatives(likelihood, form.eta(u), form.parameters, u[form.parameter_places])

    @cached_property
    def slope(self) -> Array:
        return self._first if self._direct else np.einsum("an,ain->in", self._first, self.jacobian)

    @cached_property
    def bend(self) -> Bend:
        if self._direct:
            return Bend(-self._second)
        return Bend(-self._through_jacobian(self._second) - self._first[0] * self._eta.second)

    @property
    def stand_in(self) -> Bend:
        """A positive one that does not depend on units: that of Gauss and Newton, with no terms across v."""
        return Bend(self._through_jacobian(np.abs(self._second) * np.eye(len(self._first))[..., None]))

    def pull(self, spread: Spread) -> Array:
        """l‴ᵢⱼₗ Vⱼₗ, summed over j and l."""
        return np.einsum("ijln,...jln->...in", self._third, spread.blocks)

    @property
    def own_thirds(self) -> Array:
        """l‴ᵢᵢᵢ."""
        return np.einsum("iiin->in", self._third)

    @property
    def weight(self) -> Array:
        """−l″ in η."""
        return -self._second[0, 0]

    def variance(self, spread: Spread) -> Array:
        """That of η, to first order."""
        return np.einsum("in,...ijn,jn->...n", self.jacobian[0], spread.blocks, self.jacobian[0])

    def lift(self, spread: Spread) -> Array:
        """By how much the mean of η exceeds its value at the mean of u."""
        return 0.5 * np.einsum("ijn,...ijn->...n", self._eta.second, spread.blocks)

    def bending(self, spread: Spread) -> Array:
        """A force that gives a Gaussian draw, with this `spread_of`, the third cumulants of l‴.

        A sixth of `pull` would do so too. This one undoes the draw's whole `lift` as far as the data ask, and so
        keeps it on a curved ridge.
        """
        if self._direct:
            return self.pull(spread) / 6
        blocks = np.einsum("ain,...ijn->...ajn", self.jacobian, spread.blocks)
        blocks = np.einsum("bjn,...ajn->...abn", self.jacobian, blocks)
        own = np.einsum("abcn,...bcn->...an", self._family.tensor(3), blocks) / 6
        return np.einsum("ain,...an->...in", self.jacobian, own + self._second[0] * self.lift(spread)[..., None, :])

    def bending_of(self, change: Array) -> Array:
        """The `bending` of one change, which is far cheaper where the family has no modelled parameters."""
        if self._form.parameters:
            return self.bending(self.bend.spread_of(change))
        slope, second = self.jacobian[0], self._eta.second
        along = np.einsum("in,...in->...n", slope, change)
        own = self._own_third / 6 * along * along
        for i, j in zip(*np.nonzero(np.triu(second.any(axis=2)))):
            own += self._second[0, 0] * second[i, j] / (1 + (i == j)) * change[..., i, :] * change[..., j, :]
        return slope * own[..., None, :]

    @cached_property
    def _own_third(self) -> Array:
        return self._family.tensor(3)[0, 0, 0]

    @cached_property
    def jacobian(self) -> Array:
        """∂v / ∂u."""
        links = np.eye(self._form.count)[self._form.parameter_places, :, None]
        return np.concatenate([self._eta.first[None], np.broadcast_to(links, (len(links), *self._u.shape))])

    @property
    def _direct(self) -> bool:
        """Whether v is u."""
        return self._form.curve is None and self._form.parameter_places == list(range(1, self._form.count))

    @cached_property
    def _eta(self) -> Jet:
        return self._form.jet(self._u)

    @cached_property
    def _first(self) -> Array:
        return self._family.tensor(1)

    @cached_property
    def _second(self) -> Array:
        return self._family.tensor(2)

    @cached_property
    def _third(self) -> Array:
        third = self._family.tensor(3)
        if self._direct:
            return third
        for _ in range(3):
            third = np.einsum("abcn,ain->bcin", third, self.jacobian)
        mixed = np.einsum("an,ain->in", self._second[0], self.jacobian)
        return third + symmetrised(mixed, self._eta.second) + self._first[0] * self._eta.third

    def _through_jacobian(self, matrix: Array) -> Array:
        return np.einsum("ain,ajn->ijn", self.jacobian, np.einsum("abn,bjn->ajn", matrix, self.jacobian))


class AreaExpansion:
    """Of terms F(S), where S = Σ h(u) over the rows of an area. With b = ∇S,

    ∇²F = F′ ∇²S + F″ b bᵀ,        ∇³F = F′ ∇³S + F″ (b ∇²S, three ways) + F‴ b b b.
    """

    def __init__(self, likelihood: Likelihood, form: Form, u: Array) -> None:
        assert form.pooling is not None
        self._pooling, self._owners, self._eta = form.pooling, form.pooling.owners, form.jet(u)
        self.zeta = form.pooling(self._eta.value)
        self._shares = form.pooling.shares(self._eta.value, self.zeta)
        #: The derivatives of each area's log-density in ζ.
        self.family = first, second, third = np.broadcast_arrays(*likelihood.derivatives(self.zeta))
        self._bends = bend, twist = form.pooling.bends(self.zeta)
        self._in_total = first, second + first * bend, third + 3 * second * bend + first * twist

    @cached_property
    def slope(self) -> Array:
        return (self._in_total[0][self._owners] * self._shares[0]) * self._eta.first

    @cached_property
    def bend(self) -> Bend:
        first, second, _ = self._in_total
        return Bend(-first[self._owners] * self._cells.second, self._pooling, self._cells.first, -second)

    @property
    def stand_in(self) -> Bend:
        """The positive part of each cell's own curvature, and the whole of the area's along ζ."""
        own = np.maximum(-self._in_total[0][self._owners] * self._shares[1], 0)
        blocks = own * self._eta.first[:, None] * self._eta.first
        return replace(self.bend, blocks=blocks, strength=np.abs(self.family[1]))

    def pull(self, spread: Spread) -> Array:
        """As `RowExpansion.pull`."""
        (first, second, third), cells = self._in_total, self._cells
        along = (second * self._curved(spread) + third * spread.totals)[..., None, self._owners]
        own = first[self._owners] * np.einsum("ijln,...jln->...in", cells.third, spread.blocks)
        across = 2 * second[self._owners] * np.einsum("ijn,...jn->...in", cells.second, spread.cross)
        return own + across + along * cells.first

    @property
    def own_thirds(self) -> Array:
        (first, second, third), cells = (each[self._owners] for each in self._in_total), self._cells
        mixed = 3 * second * cells.first * np.einsum("iin->in", cells.second)
        return first * np.einsum("iiin->in", cells.third) + mixed + third * cells.first**3

    @property
    def weight(self) -> Array:
        return -self.family[1]

    def variance(self, spread: Spread) -> Array:
        return spread.totals

    def bending_of(self, change: Array) -> Array:
        return self.bending(self.bend.spread_of(change))

    def straying(self, eta: Array, spread: Spread) -> Array:
        """The force with which the data undo what a draw's ζ has beyond second order. `eta` holds its cells."""
        linear = self.zeta + self._pooling.sums(self._shares[0] * (eta - self._eta.value))
        excess = np.clip(self._pooling(eta) - linear - self.lift(spread), -2, 2)  # so that steps cannot run away
        return (np.minimum(self.family[1], 0) * excess)[..., None, self._owners] * self._cells.first

    def bending(self, spread: Spread) -> Array:
        """As `RowExpansion.bending`."""
        own = self.family[2] * spread.totals / 6 + self.family[1] * self.lift(spread)
        return own[..., None, self._owners] * self._cells.first

    def lift(self, spread: Spread) -> Array:
        """By how much the mean of ζ exceeds its value at the mean of u."""
        return 0.5 * (self._curved(spread) + self._bends[0] * spread.totals)

    def _curved(self, spread: Spread) -> Array:
        return self._pooling.sums(np.einsum("ijn,...ijn->...n", self._cells.second, spread.blocks))

    @cached_property
    def _cells(self) -> Jet:
        return self._eta.through(self._eta.value, *self._shares)


Expansion = RowExpansion | AreaExpansion
