"""Model number k, made from the seed k alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

import spdefem as spde

from . import densities, designs, effects, hyperparameters, responses

_WATCHED_NODES, _WATCHED_ROWS = 6, 8
_LOGGED = (densities.LOG_NORMAL, densities.GAMMA, densities.EXPONENTIAL, densities.WEIBULL)


@dataclass
class Case:
    """One model and its data, both as spdefem's `model()` and as the reference's `target`."""

    seed: int
    family: str
    design: designs.Design
    terms: list
    response: responses.Response
    prior_means: np.ndarray
    prior_sds: np.ndarray
    notes: list

    def __str__(self):
        terms = [f"{term.name}[{len(term.basis)}]" for term in self.terms]
        notes = ", ".join(filter(None, [f"{len(self.data)} rows", self.response.note, *self.notes]))
        return f"{self.family} ~ {' + '.join([self.design.formula, *terms])} ({notes})"

    @property
    def formula(self):
        offset = ["offset(log(exposure))"] if "exposure" in self.response.columns else []
        return "y ~ " + " + ".join([self.design.formula, *offset, *(term.formula for term in self.terms)])

    @cached_property
    def data(self):
        columns = {
            name: values for part in (self.design, self.response, *self.terms) for name, values in part.columns.items()
        }
        return pd.DataFrame({"y": self.response.y} | columns)

    def model(self):
        normals = map(spde.priors.Normal, self.prior_means.tolist(), self.prior_sds.tolist())
        named = {term.name: term.effect for term in self.terms}
        return spde.Model(self.formula, self.data, self.response.family, named, dict(zip(self.design.names, normals)))

    @cached_property
    def hypers(self):
        """By their names in a fit, in the order of θ."""
        owners = [("family", self.response), *((term.name, term) for term in self.terms)]
        return {f"{name}.{each.name}": each for name, owner in owners for each in owner.hypers}

    @property
    def start(self):
        return np.array([each.unconstrained(each.value) for each in self.hypers.values()], float)

    @cached_property
    def target(self):
        response, rows, count = self.response, len(self.data), len(self.design.names)
        blocks, at = [(densities.CONSTANT, 0, count, 0)], len(response.hypers)
        for term in self.terms:
            blocks.append((term.kind, blocks[-1][2], blocks[-1][2] + len(term.spectrum), at))
            at += len(term.hypers)
        columns = [self.design.matrix @ self._rotation, *(term.projector @ term.basis for term in self.terms)]
        return densities.Target(
            response.code,
            len(response.hypers),
            np.log(response.y) if response.code in _LOGGED else response.y,
            np.ones(rows) * response.known,
            self.design.matrix @ self.prior_means + response.offset,
            np.ascontiguousarray(np.hstack(columns)),
            np.array(blocks),
            np.concatenate([np.ones(count), *(term.spectrum for term in self.terms)]),
            np.array([each.row for each in self.hypers.values()], float).reshape(-1, 4),
        )

    @cached_property
    def watched(self):
        """The linear quantities that are compared: each one's (table, row), and a matrix and shift that act on u."""
        maps = linalg.block_diag(self._rotation, *(term.basis for term in self.terms))
        keys, shift = [("fixed", name) for name in self.design.names], list(self.prior_means)
        matrix, first = list(maps[: len(keys)]), len(keys)
        for term in self.terms:
            for node in np.unique(np.linspace(0, len(term.basis) - 1, _WATCHED_NODES).astype(int)).tolist():
                keys.append((term.name, node))
                matrix.append(maps[first + node])
                shift.append(0.0)
            first += len(term.basis)
        rows = self._watched_rows()
        keys += [("predict", row) for row in rows]
        return keys, np.vstack([matrix, self.target.design[rows]]), np.r_[shift, self.target.offset[rows]]

    def _watched_rows(self):
        """The least and greatest responses, the row with most leverage, and the first few."""
        leverage = (np.linalg.qr(self.design.standard)[0] ** 2).sum(axis=1).round(9)
        rows = [self.response.y.argmin(), self.response.y.argmax(), leverage.argmax(), *range(_WATCHED_ROWS)]
        return sorted(list(dict.fromkeys(map(int, rows)))[:_WATCHED_ROWS])

    @cached_property
    def _rotation(self):
        """β = prior mean + rotation @ u, for standard normal u whose columns of the design are orthogonal."""
        return self.prior_sds[:, None] * np.linalg.svd(self.design.matrix * self.prior_sds, full_matrices=False)[2].T


def random_case(seed):
    """The model with this number."""
    rng = np.random.default_rng(seed)
    family = _choose({name: share for name, (_, share) in responses.FAMILIES.items()}, rng)
    unit = 10 ** rng.uniform(-5, 6) if family in responses.HAVE_UNITS else 1.0
    rows = int(25 * 12 ** rng.random())
    design = designs.random_design(_choose(designs.KINDS, rng), rows, rng)
    slopes = rng.choice([0, 0.3, 0.7]) * rng.standard_normal(len(design.names) - 1)
    signal, terms, notes = design.standard[:, 1:] @ slopes, [], []
    count = rng.choice(3, p=[0.17, 0.68, 0.15])
    most_nodes = 40 if count == 2 else int(rng.choice([40, 60, 100], p=[0.4, 0.35, 0.25]))
    for name in rng.choice(list(effects.KINDS), count, replace=False, p=list(effects.KINDS.values())).tolist():
        strength = rng.choice([0, 0.3, 0.7, 1.2, 2], p=[0.2, 0.2, 0.3, 0.2, 0.1])
        sigma = hyperparameters.sigma(unit * max(strength, 0.1), unit, rng)
        terms.append(effects.random_term(name, rows, most_nodes, sigma, rng))
        signal = signal + _simulate(terms[-1], rng) * (strength > 0) / unit
        notes.append(f"sigma {strength:g}")
    response = responses.FAMILIES[family][0](signal.clip(-6, 6), unit, rng)
    if rng.random() < 0.2 and "rw2" not in [term.name for term in terms]:  # whose flat slope could be left improper
        notes.append(_make_one_sided(response, design, rng))
    width = unit * rng.choice([10, 100] if family in responses.HAVE_UNITS else [2.5, 10])
    return Case(seed, family, design, terms, response, *design.priors(response.level, width), notes)


def _choose(shares, rng):
    weights = np.array(list(shares.values()))
    return str(rng.choice(list(shares), p=weights / weights.sum()))


def _simulate(term, rng):
    """A draw at the rows, through the nodes' covariance, so that it does not depend on the choice of eigenvectors."""
    blocks, nothing = np.array([(term.kind, 0, len(term.spectrum), 0)]), np.zeros(0)
    alone = densities.Target(0, 0, nothing, nothing, nothing, np.zeros((0, 0)), blocks, term.spectrum, np.zeros((0, 4)))
    a, b = densities.prior_root(alone, np.array([each.unconstrained(each.value) for each in term.hypers]))
    proper = a > 0
    half = term.basis[:, proper] @ np.linalg.inv((np.diag(a) + np.diag(b[1:], -1))[proper][:, proper])
    covariance = half @ half.T
    root = np.linalg.cholesky(covariance + 1e-6 * covariance.max() * np.eye(len(half)))
    return term.projector @ root @ rng.standard_normal(len(half))


def _make_one_sided(response, design, rng):
    """Change the data so that they bound some coefficient on one side only, if the family allows, and say how."""
    binary = densities.LOGIT <= response.code <= densities.CLOGLOG
    if "g" in design.columns:
        rows = design.columns["g"] == rng.choice(np.unique(design.columns["g"]))
        if rows.mean() > 0.6:
            rows = ~rows
        if "event" in response.columns:
            response.known[rows] = 0
            return "a level with no events"
        if densities.POISSON <= response.code <= densities.CLOGLOG or response.code == densities.TWEEDIE:
            response.y[rows] = 0
            return "a level of zeros"
    elif binary and "x" in design.columns:
        response.y[:] = response.known * (design.columns["x"] > np.quantile(design.columns["x"], rng.uniform(0.3, 0.8)))
        return "separated"
    return ""
