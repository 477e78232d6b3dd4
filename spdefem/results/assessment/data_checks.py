"""Degenerate data. They can spoil the search, the integration and the mesh at once, and are then the cause to name."""

from collections.abc import Iterator

import numpy as np

from spdefem.inference import Posterior
from spdefem.model import find_repeats, qualified
from spdefem.model.events.patterns import PointPattern
from spdefem.results.assessment.checks import Finding
from spdefem.results.assessment.exact_rows import exact_row_findings
from spdefem.results.assessment.piles import pile_findings

_NO_NOISE = 1e-6  # the least share of the response's variance that a fit can have left to noise in earnest


def data_findings(posterior: Posterior) -> list[Finding]:
    findings: list[Finding] = []
    for key, part in posterior.problem.parts.items():
        found: list[Finding] = []
        if isinstance(part.observed, PointPattern):
            found = [*pile_findings(posterior, key, part.observed)]
        elif part.observed.termwise:
            found = [*_repeat_findings(posterior, key), *exact_row_findings(posterior, key)]
        where = f"In the part {key!r}: " if key else ""
        findings += [Finding(each.topic, where + each.message, each.serious) for each in found]
    return findings


def _repeat_findings(posterior: Posterior, key: str) -> Iterator[Finding]:
    """Each copy multiplies the posterior by 1 / σ as the noise σ goes to 0, if the effects can follow the data."""
    problem = posterior.problem
    observed, design, rows = problem.likelihoods[key], problem.predictor, problem.rows[key]
    if observed.discrete:
        return
    # Rows of A are the same if a random combination of their entries is.
    probe = np.random.default_rng(0).standard_normal(problem.layout.size)
    inputs = [(design.matrix_at(posterior.values[0]) @ probe)[rows], design.offset[rows], *observed.columns.values()]
    repeats = find_repeats(observed.y, inputs, ~observed.censored())
    if repeats is None:
        return
    vanished = repeats.noiseless and _noise_has_vanished(posterior, key)
    if repeats.suspect or vanished:
        harm = "drives the noise to 0 and spoils the whole fit" if vanished else "makes the fit too sure of itself"
        message = (
            f"{repeats.describe(problem.parts[key].table.index[observed.rows])}. Each counts as a new measurement "
            f"that agrees perfectly, which {harm}. Drop the copies, as with data.drop_duplicates(). If they are "
            "separate measurements that were rounded, keep their mean."
        )
        yield Finding("data", message, serious=True)


def _noise_has_vanished(posterior: Posterior, key: str) -> bool:
    problem = posterior.problem
    observed = problem.likelihoods[key]
    if not problem.free_of(qualified(key, "family")) or not observed.has("mean"):
        return False
    eta = problem.predictor(posterior.values[0], posterior.points[0].centre)[problem.rows[key]]
    with np.errstate(all="ignore"):
        residuals = observed.y - problem.likelihood_of(key, posterior.values[0]).mean(eta)
    return bool(np.median(residuals**2) < _NO_NOISE * observed.y.var())
