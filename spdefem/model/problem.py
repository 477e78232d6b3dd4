"""A latent Gaussian model in numbers: all that inference needs."""

import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.model.defaults import Defaults
from spdefem.model.layout import Layout, qualified
from spdefem.model.likelihood import Likelihood, StackedLikelihood
from spdefem.model.part import Part
from spdefem.model.predictor import Predictor
from spdefem.priors import Direction, Hyperparameter, Values, with_default

_BYTES_A_NODE = 150  # less than a node with no neighbours takes in a fit


class Problem:
    """y | η, θ from each part's family; η = A(θ) x + offset; x | θ Gaussian; θ from its priors.

    Hyperparameters have names such as ``field.range``. The free ones, on their unconstrained scales and in the
    order of `free`, make up the vector θ.
    """

    def __init__(self, parts: Mapping[str, Part]) -> None:
        self.parts = parts
        self.likelihoods: Mapping[str, Likelihood] = {key: part.likelihood for key, part in parts.items()}
        self._lay_out(Layout(parts))
        self._own(self._collect_hyperparameters())
        for name, each in self.hyperparameters.items():
            each.check(name)
        self.free = [name for name, each in self.hyperparameters.items() if not each.fixed]

    @cached_property
    def predictor(self) -> Predictor:
        """The rows of all the observations, part after part."""
        designs = [(self.table_predictors[key], each.rows) for key, each in self.likelihoods.items()]
        return Predictor.stacked(
            [design if len(rows) == len(design) else design.take(rows) for design, rows in designs]
        )

    @cached_property
    def observed_nodes(self) -> Array:
        """1 for each node that an observation depends on, and otherwise 0."""
        return 1.0 * (np.bincount(self.predictor.matrix.indices, minlength=self.layout.size) > 0)

    @cached_property
    def rows(self) -> dict[str, slice]:
        """Each part's rows of `predictor`."""
        ends = np.cumsum([0, *(len(each.y) for each in self.likelihoods.values())]).tolist()
        return {key: slice(start, stop) for key, start, stop in zip(self.likelihoods, ends, ends[1:])}

    @property
    def quadratic(self) -> bool:
        """Whether the log-likelihood is quadratic in η, so that the latent field is Gaussian given θ."""
        return all(each.quadratic for each in self.likelihoods.values())

    @property
    def has_remainders(self) -> bool:
        return any(each.remainders for each in self.table_predictors.values())

    @property
    def default_strategy(self) -> str:
        """What an omitted strategy means: that of the newest part."""
        return max((part.defaults for part in self.parts.values()), key=lambda each: each.edition).strategy

    @property
    def directions(self) -> dict[str, Direction]:
        """The free angles."""
        return {name: each for name, each in self.hyperparameters.items() if isinstance(each, Direction)}

    def facing(self, centres: Mapping[str, float]) -> "Problem":
        """The same model, in whose θ these free angles cover the half-turns about their `centres`."""
        twin = copy.copy(self)
        turned = {name: self.directions[name].facing(centre) for name, centre in centres.items()}
        twin._own({k: {n: turned.get(f"{k}.{n}", each) for n, each in own.items()} for k, own in self._owned.items()})
        return twin

    def resolved_defaults(self, key: str) -> Defaults:
        """One part's defaults, with every prior that the user left open spelt out."""
        part = self.parts[key]
        parameters = {alone: self._owned[owner][name] for alone, name, owner in self._named_by(key, self._owned)}
        hyperpriors = {
            name: (each.default, float(each.start)) for name, each in parameters.items() if each.given is None
        }
        return replace(part.defaults, coefficient_scales=part.coefficients.scales, hyperpriors=hyperpriors)

    def with_layout(self, layout: Layout) -> "Problem":
        """The same model with more nodes."""
        twin = self._twin()
        twin._lay_out(layout)
        return twin

    def keeping(self, keep: Mapping[str, Array]) -> "Problem":
        """The same model and priors with fewer observations: for the parts named, those that a mask marks."""
        twin = self._twin()
        twin.likelihoods = {k: each.take(keep[k]) if k in keep else each for k, each in self.likelihoods.items()}
        return twin

    def initial_theta(self) -> Array:
        return np.array([each.interval.free(each.initial) for each in self._free_parameters], float)

    def values(self, theta: Array) -> dict[str, Any]:
        """All hyperparameters on their natural scales. The last axis of `theta` runs over the free ones."""
        values = {name: each.initial for name, each in self.hyperparameters.items()}
        return values | {
            name: each.interval.value(u) for name, each, u in zip(self.free, self._free_parameters, theta.T)
        }

    def slopes(self, values: Values) -> Array:
        """d value / dθ of the free hyperparameters."""
        return np.array(
            [each.interval.slope(values[name]) for name, each in zip(self.free, self._free_parameters)], float
        )

    def log_prior(self, theta: Array) -> tuple[float, Array]:
        """log p(θ) and its gradient."""
        pairs = list(zip(self._free_parameters, theta))
        return float(sum(each.log_prior(u) for each, u in pairs)), np.array(
            [each.log_prior_slope(u) for each, u in pairs]
        )

    def log_priors(self, thetas: Array) -> Array:
        """log p(θ) at each row."""
        return sum((each.log_prior(u) for each, u in zip(self._free_parameters, thetas.T)), np.zeros(len(thetas)))

    def own(self, owner: str, values: Values) -> dict[str, Any]:
        """The values that belong to one effect or family, under their short names."""
        return {name: values[f"{owner}.{name}"] for name in self._owned[owner]}

    def free_of(self, owner: str) -> dict[str, int]:
        """The short names of one effect's or family's free hyperparameters, with their places in θ."""
        return {name: self.free.index(f"{owner}.{name}") for name, each in self._owned[owner].items() if not each.fixed}

    def family_values(self, part: str, values: Values) -> dict[str, Any]:
        return self.own(qualified(part, "family"), values)

    def likelihood_of(self, part: str, values: Values) -> Likelihood:
        """One part's likelihood at these hyperparameters."""
        return self.likelihoods[part].at(self.family_values(part, values))

    def likelihood(self, values: Values) -> StackedLikelihood:
        """That of all the parts."""
        return StackedLikelihood(
            [
                (self.likelihood_of(key, values), self.rows[key], self.free_of(qualified(key, "family")))
                for key in self.parts
            ]
        )

    def reported(self, theta: Array) -> dict[str, Array]:
        """The hyperparameters that users see, for draws of θ (one a row). Those held fixed are left out."""
        values = self.values(theta)
        report: dict[str, Array] = {}
        for owner in self._owned:
            own = self.own(owner, values)
            if owner in self.layout.effects and self.free_of(owner):
                own = self.layout.effects[owner]._report(own)
            report |= {f"{owner}.{name}": each for name, each in own.items() if np.ndim(each) and np.ptp(each) > 0}
        # An effect cuts an angle's circle opposite the draws' plain mean; the fit has already cut it better.
        return report | {name: values[name] for name in self.directions if name in report}

    @property
    def _free_parameters(self) -> list[Hyperparameter]:
        return [self.hyperparameters[name] for name in self.free]

    def _lay_out(self, layout: Layout) -> None:
        for name, effect in layout.effects.items():
            require_memory(
                _BYTES_A_NODE * effect.size,
                f"The effect {name!r} has {effect.size:,} nodes, and",
                "Use a coarser mesh or lattice, or fewer times or replicates. Check that no column of times or "
                "replicates has a different value in every row.",
            )
        self.layout = layout
        #: For each part the rows of its whole table, with a response or without.
        self.table_predictors = {
            key: layout.predictor(key, part.table, part.projectors) for key, part in self.parts.items()
        }

    def _own(self, owned: dict[str, dict[str, Hyperparameter]]) -> None:
        self._owned = owned
        self.hyperparameters = {f"{owner}.{name}": each for owner, own in owned.items() for name, each in own.items()}

    def _twin(self) -> "Problem":
        twin = copy.copy(self)
        for cached in ("predictor", "observed_nodes", "rows"):
            vars(twin).pop(cached, None)
        return twin

    def _collect_hyperparameters(self) -> dict[str, dict[str, Hyperparameter]]:
        owned = {
            qualified(key, "family"): dict(part.likelihood.hyperparameters(part.scale))
            for key, part in self.parts.items()
        }
        for name, effect in self.layout.effects.items():
            owned[name] = dict(effect.hyperparameters(self._effect_scale(name)))
        for name, each in self.layout.copies.items():
            owned[name] = each.hyperparameters(self._effect_scale(name) / self._effect_scale(each.name))
        for key, part in reversed(list(self.parts.items())):  # of parts that share an effect, the first decides
            for alone, name, owner in self._named_by(key, owned):
                if part.defaults.edition == 1 and isinstance(angle := owned[owner][name], Direction):
                    owned[owner][name] = angle.on_the_whole_turn()
                if alone in part.defaults.hyperpriors:
                    owned[owner][name] = with_default(owned[owner][name], *part.defaults.hyperpriors[alone])
        return owned

    def _named_by(self, key: str, owned: Mapping[str, Collection[str]]) -> Iterator[tuple[str, str, str]]:
        """One part's hyperparameters: the name that each has in the part alone, its short name, and its owner."""
        owners = {"family": qualified(key, "family")} | {name: name for name in self.parts[key].effects}
        for alone, owner in owners.items():
            yield from ((f"{alone}.{name}", name, owner) for name in owned[owner])

    def _effect_scale(self, name: str) -> float:
        """The size of an effect that would explain the variation in the first predictor that uses it."""
        part, call = next((p, call) for p in self.parts.values() for call in p.formula.calls if call.name == name)
        weights = call.weights(part.table)
        return part.scale / (1.0 if weights is None else float(np.sqrt(np.mean(weights**2))) or 1.0)
