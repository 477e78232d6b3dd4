"""The blocks of coefficients in a model: each part's own, and those of its named predictors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.model.coefficients import Coefficients
from spdefem.model.fixed import FixedEffects
from spdefem.model.named import Named, priors_of
from spdefem.model.part import Part
from spdefem.model.predictor import Predictor
from spdefem.priors import Hyperparameter, Normal

_MOST_LIFTED, _FEW_ROWS = 4, 2000  # twice as many with few rows, where it matters more and costs less


@dataclass(frozen=True, eq=False)
class Lift:
    """Coefficients that are part of θ: z = prior mean + `axes` t, where the entries of t have independent priors.

    Where a few coefficients scale the noise or a whole effect, their joint mode with that effect lies in a funnel,
    far from the posterior's mass. In θ they are integrated over as the effect's own sd is.
    """

    centre: Array
    axes: Array
    hyperparameters: dict[str, Hyperparameter]

    @classmethod
    def of(cls, named: Named) -> "Lift":
        """A unit step along any axis changes the predictor by its typical variation."""
        prior, design = named.coefficients, named.coefficients.centred(named.fixed.matrix)
        gram = (design.T @ design).toarray() / design.shape[0]
        precisions, axes = linalg.eigh(prior.precision, gram)
        axes *= np.sign(np.ones(len(axes)) @ (np.sqrt(np.diag(gram))[:, None] * axes) + 1e-9)
        start = np.linalg.solve(gram, named.level * design.mean(axis=0)) if named.interval else prior.mean
        steps, sds = np.linalg.solve(axes, start - prior.mean) / named.scale, precisions**-0.5 / named.scale
        own = {
            f"axis{k}": Hyperparameter(None, Normal(0, sd), step, -math.inf)
            for k, (sd, step) in enumerate(zip(sds, steps))
        }
        return cls(prior.mean, axes * named.scale, own)


@dataclass(frozen=True, eq=False)
class Block:
    """One design's coefficients. `owner` is the part whose table they were coded from."""

    name: str
    owner: str
    fixed: FixedEffects
    prior: Coefficients
    lift: Lift | None = None

    @cached_property
    def names(self) -> list[str]:
        """As they stand in the tables of a fit."""
        return [qualified(self.name, each) for each in self.fixed.names]

    @property
    def size(self) -> int:
        """Its share of the latent vector."""
        return 0 if self.lift else len(self.names)

    def lifted_rows(self, design: Array, size: int) -> Predictor:
        """From a dense design for z, in a latent vector of this size."""
        assert self.lift is not None
        moving = {
            f"{self.name}.{axis}": each for axis, each in zip(self.lift.hyperparameters, (design @ self.lift.axes).T)
        }
        return Predictor(sparse.csr_array((len(design), size)), design @ self.lift.centre, moving=moving)


def qualified(part: str, name: str) -> str:
    """A name as it stands in the tables of a fit."""
    return f"{part}.{name}" if part else name


def coefficient_blocks(parts: Mapping[str, Part]) -> dict[tuple[str, str], Block]:
    """By part and predictor, with "" for a part's own. Parts that share a predictor have the same block."""
    blocks = {(key, ""): Block(key, key, part.fixed, part.coefficients) for key, part in parts.items()}
    room = _MOST_LIFTED * (2 if sum(len(part.table) for part in parts.values()) <= _FEW_ROWS else 1)
    tied = [name for part in parts.values() for each in part.named.values() for name in each.coefficients.same.values()]
    tied += [name for part in parts.values() for name in part.coefficients.same.values()]
    for key, name in ((key, name) for key, part in parts.items() for name in part.named):
        users = _users(parts, key, name)
        if users[0] != key:
            blocks[key, name] = blocks[users[0], name]
            continue
        owner = _with_the_priors(parts, users, name)
        named = parts[owner].named[name]
        block = Block(name if users[1:] else qualified(key, name), owner, named.fixed, named.coefficients)
        free = np.isfinite(named.coefficients.sds).all() and not any(f".{name}." in f".{each}" for each in tied)
        if free and 0 < block.size <= room and any(_scales_others(parts[user], name) for user in users):
            room, block = room - block.size, replace(block, lift=Lift.of(named))
        blocks[key, name] = block
    return blocks


def _with_the_priors(parts: Mapping[str, Part], users: list[str], name: str) -> str:
    """Of the parts that share a predictor, the first that names its priors, or else that has one for all."""
    given = {user: priors_of(name, parts[user].formula, parts[user].arguments["priors"]) for user in users}
    naming = [user for user in users if given[user].keys() - {"*"}]
    if len({repr(sorted((k, repr(v)) for k, v in given[user].items() if k != "*")) for user in naming}) > 1:
        raise InputError(
            f"The parts {naming[0]!r} and {naming[-1]!r} give different priors to the predictor {name!r}, which they "
            "share. Give them in one part."
        )
    return [*naming, *(user for user in users if given[user]), *users][0]


def _users(parts: Mapping[str, Part], key: str, name: str) -> list[str]:
    """A family's parameter belongs to its part. Other predictors of one name are one predictor."""
    if name in parts[key].likelihood.modelled:
        return [key]
    users = [user for user, part in parts.items() if name in part.formula.curved_names]
    if len({"".join(parts[user].arguments["predictors"][name].split()) for user in users}) > 1:
        raise InputError(
            f"Parts share predictors of the same name, but they define {name!r} differently. "
            "Give each part the same formula, or use two names for two predictors."
        )
    if users[1:] and name in parts:
        raise InputError(f"{name!r} names both a part and a shared predictor. Rename one of them.")
    return users


def _scales_others(part: Part, name: str) -> bool:
    """Whether a predictor without effects of its own changes how much the data say about the others."""
    with_effects = {call.predictor for call in part.formula.calls}
    if name in with_effects:
        return False
    if name in part.likelihood.modelled:
        if name == "presence" and part.likelihood.has_presence:
            return False
        return bool(with_effects) or not part.likelihood.mean_is_modelled
    return any(name in term.names and with_effects.intersection(term.names) for term in part.formula.nonlinear)
