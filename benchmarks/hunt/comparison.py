"""Fit a model, and list where the fit and the reference differ by more than both tolerance and Monte Carlo error."""

import time
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .references import LEVELS, correlations, summarise

MEDIAN, END = 0.2, 0.4  # in the reference's sds
WIDTH = 0.15
CORRELATION = 0.15
DEVIANCE, DEVIANCE_SHARE = 3.0, 0.01  # three units, and one more for each hundred rows; half of that for loo
ERRORS = 3  # standard errors, added to each tolerance
_DRAWS = 4000
_COARSE_MESH = "is too coarse for these data"  # beside the point: the reference has the same mesh


@dataclass(frozen=True)
class Find:
    """`kind` is like "hyper width", "draws median" or "waic", and `excess` is the discrepancy over what is allowed."""

    kind: str
    text: str
    excess: float = np.inf
    warned: bool = False


@dataclass
class Outcome:
    """`tables` and `draws` give each quantity's errors, from the fit's tables and from `fit.sample`."""

    case: object
    reference: object
    fit: object = None
    seconds: float = np.nan
    tables: pd.DataFrame | None = None
    draws: pd.DataFrame | None = None
    criteria: dict = field(default_factory=dict)
    warnings: dict = field(default_factory=dict)
    finds: list = field(default_factory=list)

    @property
    def strategy(self):
        return getattr(self.fit, "strategy", None)

    def worst(self, column):
        return np.nan if self.tables is None else self.tables[column].abs().max()


def compare(case, reference, strategy=None, checks=("draws", "criteria")):
    """The outcome of `case.model().fit(strategy)`. Its tables are always checked."""
    outcome = Outcome(case, reference)
    with _stage(outcome, "fit"):
        began = time.process_time()
        outcome.fit = case.model().fit(strategy, threads=1, progress=False)
        outcome.seconds = time.process_time() - began
    if outcome.fit is None:
        return outcome
    stages = {"tables": _check_tables}
    stages |= {"draws": _check_draws} if "draws" in checks else {}
    stages |= dict.fromkeys(["waic", "dic", "loo"], _check_criterion) if "criteria" in checks else {}
    for name, check in stages.items():
        with _stage(outcome, name) as finds:
            found = check(outcome, name)
            finds += [each for each in found if reference.trusted or each.excess == np.inf]
    return outcome


@contextmanager
def _stage(outcome, name):
    """Record warnings and exceptions. A find counts as warned if the fit or its own stage warned."""
    finds = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield finds
        except Exception as error:
            finds.append(Find("exception", f"{name} raised {type(error).__name__}: {error}"))
    if messages := [
        f"{each.category.__name__}: {each.message}" for each in caught if _COARSE_MESH not in str(each.message)
    ]:
        outcome.warnings[name] = list(dict.fromkeys(messages))
    warned = any(text.startswith("Spdefem") for key in ("fit", name) for text in outcome.warnings.get(key, []))
    outcome.finds += [Find(each.kind, each.text, each.excess, warned) for each in finds]


def _check_tables(outcome, _):
    case, fit = outcome.case, outcome.fit
    tables = {"fixed": fit.fixed, "hyper": fit.hyper, "predict": fit.predict()}
    tables |= {term.name: fit.effects[term.name].sort_index() for term in case.terms}
    tables = {name: table[list(LEVELS)].astype(float) for name, table in tables.items()}
    broken = {
        name: ~(np.diff(table) >= 0).all(axis=1) | ~np.isfinite(table).all(axis=1) for name, table in tables.items()
    }
    finds = [
        Find("order", f"{name}: {bad.sum()} rows out of order or not finite")
        for name, bad in broken.items()
        if bad.any()
    ]
    with np.errstate(all="ignore"):
        rows = [each.unconstrained(tables["hyper"].loc[name].to_numpy()) for name, each in case.hypers.items()]
    for name, row in case.watched[0]:
        rows.append((tables[name].loc[row] if name == "fixed" else tables[name].iloc[row]).to_numpy())
    found = pd.DataFrame(rows, index=outcome.reference.table.index, columns=list(LEVELS))
    outcome.tables, allowed = _errors(found, outcome.reference.table)
    groups = [label.split(":")[0] for label in found.index]
    groups = np.array([name if name in ("fixed", "hyper", "predict") else "effect" for name in groups])
    for group in dict.fromkeys(groups):
        finds += _beyond(group, outcome.tables[groups == group], allowed)
    return finds


def _check_draws(outcome, _):
    case, reference = outcome.case, outcome.reference
    drawn = outcome.fit.sample(_DRAWS, seed=case.seed)
    with np.errstate(all="ignore"):
        columns = [each.unconstrained(drawn.hyper[name].to_numpy()) for name, each in case.hypers.items()]
    tables = {name: table.sort_index(axis=1) for name, table in drawn.effects.items()} | {"predict": drawn.predictor}
    columns += [drawn.fixed[row] if name == "fixed" else tables[name].iloc[:, row] for name, row in case.watched[0]]
    draws = pd.DataFrame(np.column_stack(columns), columns=reference.table.index)
    if not np.isfinite(draws.to_numpy()).all():
        return [Find("order", "some draws are not finite")]
    outcome.draws, allowed = _errors(summarise(draws.sample(frac=1, random_state=0)), reference.table)
    return _beyond("draws", outcome.draws, allowed) + _check_correlations(correlations(draws), reference)


def _check_correlations(found, reference):
    """Of each hyperparameter with the others and with the coefficients."""
    exact = reference.correlations
    error = (1 - exact**2) * np.sqrt(1 / reference.effective_size + 1 / _DRAWS)
    excess = (abs(found - exact) / (CORRELATION + ERRORS * error)).filter(regex="^hyper:").stack()
    if not excess.max() > 1:
        return []
    pair = excess.idxmax()
    return [
        Find(
            "correlation",
            f"correlation of {' and '.join(pair)} {found.loc[pair]:+.2f} for {exact.loc[pair]:+.2f}",
            excess.max(),
        )
    ]


def _check_criterion(outcome, name):
    reference, tolerance = outcome.reference, DEVIANCE + DEVIANCE_SHARE * len(outcome.case.data)
    if name == "loo":
        log_cpo = outcome.fit.loo()["log_cpo"].to_numpy()
        value, tolerance = log_cpo[reference.rows["log_cpo"].notna()].sum(), tolerance / 2
    else:
        value = getattr(outcome.fit, name)
    outcome.criteria[name] = value
    exact, error = reference.criteria.loc[name]
    excess = abs(value - exact) / (tolerance + ERRORS * error) if np.isfinite(value) else np.inf
    return [Find(name, f"{name} {value:.5g} for {exact:.5g} ± {error:.1f}", excess)] if excess > 1 else []


def _errors(found, exact):
    """Each quantity's errors, in sds and as a share of the width, and how large each may be."""

    def noise(name):
        return ERRORS * np.hypot(exact[f"{name} error"], found.get(f"{name} error", 0.0))

    errors, allowed = {}, {}
    for name, level, tolerance in (("median", "q0.5", MEDIAN), ("lower", "q0.025", END), ("upper", "q0.975", END)):
        errors[name] = (found[level] - exact[level]) / exact["sd"]
        allowed[name] = tolerance + noise(level) / exact["sd"]
    width = exact["q0.975"] - exact["q0.025"]
    errors["width"] = (found["q0.975"] - found["q0.025"]) / width - 1
    allowed["width"] = WIDTH + noise("width") / width
    return pd.DataFrame(errors), pd.DataFrame(allowed)


def _beyond(group, errors, allowed):
    """The worst median, interval end and width of a group of quantities, if they are too far off."""
    excess, finds = (errors.abs() / allowed.loc[errors.index]).fillna(np.inf), []
    for kind, columns in (("median", ["median"]), ("end", ["lower", "upper"]), ("width", ["width"])):
        label, column = excess[columns].stack().idxmax()
        if excess.loc[label, column] > 1:
            size = format(errors.loc[label, column], "+.0%" if kind == "width" else "+.2f") + " sd" * (kind != "width")
            text = f"{'draws of ' * (group == 'draws')}{label} {column} {size}"
            finds.append(Find(f"{group} {kind}", text, excess.loc[label, column]))
    return finds
