"""Random fixed effects."""

from dataclasses import dataclass

import numpy as np

KINDS = {
    "1": 0.12,
    "x": 0.24,
    "x + w": 0.12,
    "g + x": 0.2,
    "g": 0.08,
    "g * x": 0.08,
    "year": 0.07,
    "g * year": 0.04,
    "0 + g + year": 0.05,
}


@dataclass
class Design:
    """`matrix` has a column for each of `names`, and `standard` spans the same space in standard units, level first."""

    formula: str
    columns: dict
    names: list
    matrix: np.ndarray
    standard: np.ndarray

    def priors(self, level, sd):
        """Independent priors, each as wide as N(0, sd²) on the standard coefficients makes it: means and sds."""
        norms = np.linalg.norm(self.matrix, axis=0)
        conversion = np.linalg.lstsq(self.matrix / norms, self.standard, rcond=None)[0] / norms[:, None]
        carries_level = abs(conversion[:, 0] - 1) < 1e-6
        return level * carries_level, sd * np.linalg.norm(conversion, axis=1)


def random_design(formula, rows, rng):
    words = formula.split()
    numbers = {name: _covariate(name, rows, rng) for name in ("x", "w", "year") if name in words}
    if "w" in numbers:  # correlated with x
        numbers["w"] += rng.choice([0, 1, 4]) * numbers["w"].std() * _standardised(numbers["x"])
    columns, found = dict(numbers), {"Intercept": (np.ones(rows), np.ones(rows))}
    found |= {name: (values, _standardised(values)) for name, values in numbers.items()}
    if "g" in words:
        columns["g"] = _factor(rows, "*" not in words and rng.random() < 0.5, rng)
        for level in np.unique(columns["g"])[1:]:
            member = 1.0 * (columns["g"] == level)
            found[f"g[{level}]" if "0" in words else f"g[T.{level}]"] = member, member
            if "*" in words:
                found[f"g[T.{level}]:{words[-1]}"] = tuple(member * each for each in found[words[-1]])
    names, (matrix, standard) = list(found), map(np.column_stack, zip(*found.values()))
    if "0" in words:
        names[0], matrix[:, 0] = "g[a]", columns["g"] == "a"
    return Design(formula, columns, names, matrix, standard)


def _standardised(values):
    return (values - values.mean()) / values.std()


def _covariate(name, rows, rng):
    if name == "year":
        return 1.0 * rng.integers(rng.choice([1980, 2010]), 2024, rows)
    values = rng.lognormal(0, 0.7, rows) if rng.random() < 0.25 else rng.normal(rng.choice([0, 0, 3]), 1, rows)
    return values * 10 ** rng.uniform(-4, 5)


def _factor(rows, rare, rng):
    """Two to five levels, of which the last may have only one to four rows."""
    count = rng.integers(2, min(5, rows // 8) + 1)
    codes = np.arange(rows) % (count - rare)
    if rare:
        codes[: rng.integers(1, 5)] = count - 1
    return np.array(list("abcde"))[rng.permutation(codes)]
