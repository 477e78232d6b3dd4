"""The hunt's results as text."""

import numpy as np
import pandas as pd


def find_lines(outcome, every=False):
    """A line for each find. Unless `every`, only the worst of each group is shown, such as the hyperparameters."""
    finds = {}
    for each in sorted(outcome.finds, key=lambda find: -find.excess):
        finds.setdefault(each.text if every else each.kind.split()[0], each)
    lines = [f"{'warned' if each.warned else 'QUIET '} {each.text}" for each in finds.values()]
    if not outcome.reference.trusted:
        lines.append(f"no reference: effective size {outcome.reference.effective_size:.0f}")
    elif not outcome.finds:
        lines += [f"no find, but a warning from {name}: {texts[0][:130]}" for name, texts in outcome.warnings.items()]
    return [f"{outcome.case.seed:4} {outcome.case}: {line}" for line in lines]


def details(outcome):
    case, reference = outcome.case, outcome.reference
    table = reference.table[["q0.025", "q0.5", "q0.975", "sd"]].map("{:.5g}".format)
    for prefix, errors in (("", outcome.tables), ("drawn ", outcome.draws)):
        if errors is not None:
            table = table.join(errors.round(2).add_prefix(prefix))
    criteria = reference.criteria.assign(fit=pd.Series(outcome.criteria, dtype=float)).round(2)
    lines = [
        f"\n{case.seed}: {case}\n{case.formula}",
        *(f"{name} ~ {each.prior}" for name, each in case.hypers.items()),
        f"Reference: effective size {reference.effective_size:.0f}, R-hat {reference.r_hat:.3f}, "
        f"{reference.seconds:.1f} s, loo in {reference.rows['log_cpo'].count()} rows. "
        f"Fit: strategy {outcome.strategy}, {outcome.seconds:.2f} s.",
        "The reference, and then the fit's errors in sds and as a share of the width:",
        table.to_string(),
        criteria.to_string(),
        *(f"{name}: {text}" for name, texts in outcome.warnings.items() for text in texts),
    ]
    return "\n".join(lines + find_lines(outcome, every=True))


def record(outcome):
    """What the summary needs of one outcome."""
    trusted = outcome.reference.trusted
    return {
        "seed": outcome.case.seed,
        "family": outcome.case.family,
        "trusted": trusted,
        "shift": outcome.worst("median") if trusted else np.nan,
        "width": outcome.worst("width") if trusted else np.nan,
        "quiet": sorted({each.kind for each in outcome.finds if not each.warned}),
        "warned": sorted({each.kind for each in outcome.finds if each.warned}),
        "warns": bool(outcome.warnings),
        "strategy": outcome.strategy,
        "seconds": outcome.seconds,
    }


def summary(records):
    """Markdown tables by family and by kind of find."""
    table = pd.DataFrame(records)
    heads = ["family", "models", "no reference", "worst shift, sd: median", "95%", "worst width error: median", "95%"]
    heads += ["with quiet finds", "with warned finds only", "with warnings", "fit, s"]
    families = [_summary_row(name, part) for name, part in [*table.groupby("family"), ("**all**", table)]]
    counts = pd.DataFrame({name: table[name].explode().value_counts() for name in ("quiet", "warned")})
    kinds = counts.fillna(0).astype(int).sort_index().itertuples()
    strategies = ", ".join(f"{name} {count}" for name, count in table["strategy"].value_counts().items())
    parts = [_markdown(heads, families), _markdown(["find", "models, quiet", "models, warned"], kinds)]
    return "\n\n".join(parts + [f"Strategies: {strategies}."] * bool(strategies))


def _summary_row(name, part):
    quiet, warned = (part[column].map(bool) for column in ("quiet", "warned"))
    shifts = [f"{each:.2f}" for each in part["shift"].quantile([0.5, 0.95])]
    widths = [f"{each:.0%}" for each in part["width"].quantile([0.5, 0.95])]
    counts = [quiet.sum(), (warned & ~quiet).sum(), part["warns"].sum()]
    return [name, len(part), (~part["trusted"]).sum(), *shifts, *widths, *counts, f"{part['seconds'].mean():.2f}"]


def _markdown(heads, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [heads, ["---"] * len(heads), *rows])
