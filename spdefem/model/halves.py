"""A hurdle model as the two models that it is made of, if they share no parameter."""

import warnings
from dataclasses import replace

from spdefem._errors import SpdefemWarning
from spdefem.model.formula import Formula
from spdefem.model.likelihood import Likelihood
from spdefem.model.part import Part
from spdefem.model.problem import Problem


def independent_halves(problem: Problem) -> tuple[Problem, Problem] | None:
    """Those of the size and of presence, with the priors and the hyperparameters' names that they have in the whole."""
    (key, part), *others = problem.parts.items()
    if others or not part.halved or problem.layout.same or not (whole := problem.likelihoods[key]).y.any():
        return None
    if any(name.startswith("presence.") != other.startswith("presence.") for name, other in problem.same.items()):
        return None
    named = part.named["presence"]
    size = _half(part, "", part.formula, whole.of_positives())
    presence = _half(part, "presence", part.formula.named["presence"], whole.halves()[1])
    presence = replace(presence, fixed=named.fixed, coefficients=named.coefficients, scale=named.scale)
    with warnings.catch_warnings(action="ignore", category=SpdefemWarning):  # the whole has given them
        return Problem({key: size}), Problem({key: presence})


def _half(part: Part, predictor: str, formula: Formula, likelihood: Likelihood) -> Part:
    calls = [replace(call, predictor="") for call in part.formula.calls if call.predictor == predictor]
    effects = {call.name: part.effects[call.name] for call in calls}
    return replace(
        part, formula=replace(formula, calls=calls, named={}), effects=effects, named={}, likelihood=likelihood
    )
