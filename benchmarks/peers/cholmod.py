"""spdefem on CHOLMOD's factorisation."""

from importlib import metadata

from peers import ours

NAME = "spdefem on CHOLMOD"
METHOD = 'The same full posterior with `solver="cholmod"`, which includes copying each factor out of scikit-sparse.'
WARM_UP = ours.WARM_UP


def version():
    return f"scikit-sparse {metadata.version('scikit-sparse')}"


def fit(problem):
    return ours.fit(problem, solver="cholmod")
