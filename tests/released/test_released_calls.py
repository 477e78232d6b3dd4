"""Every name of a release still exists, and every call that it allowed still binds.

The text files beside this one are frozen. A new release adds its own, and none is ever edited.
"""

import ast
import hashlib
import inspect
import pkgutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent
#: Release 0.1.0 is commit 52696b3.
DIGESTS = {"0.1.0": "0a62b825f7bffd14a45318d003011274c43c508f99fa39f8961a042cbb486f90"}
#: Defaults that now stand for what a later release may choose better.
NEW_DEFAULTS = {("spdefem.Fit.loo", "refit"): "None", ("spdefem.Model.fit", "strategy"): "None"}
Parameter = inspect.Parameter
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def frozen(kind, release):
    return (HERE / f"{kind}_{release}.txt").read_text("utf-8")


def parsed(text):
    """A signature whose defaults are their source text."""
    tree = ast.parse(f"def call{text}: pass")
    arguments = tree.body[0].args
    for defaults in arguments.defaults, arguments.kw_defaults:
        defaults[:] = [each and ast.Constant(ast.unparse(each)) for each in defaults]
    scope = {}
    exec(compile(ast.fix_missing_locations(tree), "<signature>", "exec"), scope)
    return inspect.signature(scope["call"])


def signature_now(found):
    signature = inspect.signature(found)
    return signature.replace(parameters=[each for name, each in signature.parameters.items() if name != "self"])


def breaks(path, then, now):
    """The ways in which a call that suited `then` could fail under `now`, or mean something else."""
    old, new = (list(each.parameters.values()) for each in (then, now))
    places = [[each.name for each in side if each.kind in POSITIONAL] for side in (old, new)]
    if places[1][: len(places[0])] != places[0]:
        yield f"the positions {places[0]} became {places[1]}"
    elif any(not name.startswith("_") for name in places[1][len(places[0]) :]):
        yield "a new parameter is not keyword-only"
    for each in old:
        twin = now.parameters.get(each.name)
        if each.kind in VARIADIC:
            if all(other.kind != each.kind for other in new):
                yield f"{each} is gone"
        elif twin is None or twin.kind not in (each.kind, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"{each.name} cannot be passed as it was"
        elif each.default is not each.empty and repr(twin.default) != NEW_DEFAULTS.get((path, each.name), each.default):
            yield f"the default of {each.name} became {twin.default!r}"
    for each in new:
        if each.name not in then.parameters and each.default is each.empty and each.kind not in VARIADIC:
            yield f"{each.name} is new and required"


def exists(path):
    """An attribute of instances counts if the class declares it."""
    owner, _, name = path.rpartition(".")
    home = pkgutil.resolve_name(owner)
    return hasattr(home, name) or any(name in inspect.get_annotations(base) for base in getattr(home, "__mro__", ()))


@pytest.mark.parametrize("release", DIGESTS)
def test_the_record_of_a_release_is_untouched(release):
    text = frozen("api", release) + frozen("paths", release)
    assert hashlib.sha256(text.encode()).hexdigest() == DIGESTS[release]


@pytest.mark.parametrize("release", DIGESTS)
def test_released_names_exist_and_released_calls_bind(release):
    faults = []
    for line in (frozen("api", release) + frozen("paths", release)).splitlines():
        path, bracket, rest = line.partition("(")
        if not exists(path):
            faults.append(f"{path} is gone")
        elif bracket:
            owner, _, name = path.rpartition(".")
            now = signature_now(getattr(pkgutil.resolve_name(owner), name))
            faults += [f"{path}: {fault}" for fault in breaks(path, parsed(bracket + rest), now)]
    assert not faults


@pytest.mark.parametrize(
    "now, breaking",
    [
        (lambda a, b=1, *, c=None: None, False),
        (lambda a=0, b=1, *, c=None, d=2: None, False),
        (lambda b=1, a=0, *, c=None: None, True),
        (lambda a, d=0, b=1, *, c=None: None, True),
        (lambda a, b=1, d=0, *, c=None: None, True),
        (lambda a, *, b=1, c=None: None, True),
        (lambda a, /, b=1, *, c=None: None, True),
        (lambda a, b, *, c=None: None, True),
        (lambda a, b=2, *, c=None: None, True),
        (lambda a, b=1, *, see=None: None, True),
        (lambda a, b=1, *, c=None, d: None, True),
    ],
)
def test_each_kind_of_break_is_seen(now, breaking):
    assert bool(list(breaks("f", parsed("(a, b=1, *, c=None)"), inspect.signature(now)))) == breaking
