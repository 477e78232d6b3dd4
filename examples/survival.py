"""Times to infection in dialysis patients, under a Weibull and a Cox model with a frailty for each patient."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import spdefem as spde

data = spde.datasets.kidney()
formula, effects = "time ~ sex + age + frailty(patient)", {"frailty": spde.IID()}
families = {"Weibull": spde.families.Weibull(event="event"), "Cox": spde.families.CoxPH(event="event")}
sexes = list(data["sex"].cat.categories)
# A patient that the fit has not seen has the frailty's prior, which the bands include.
patients = pd.DataFrame({"sex": sexes, "age": 45, "patient": -1}, index=sexes)

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained", sharey=True)
for ax, (name, family) in zip(axes, families.items()):
    fit = spde.Model(formula, data, family, effects).fit()
    print(fit, end="\n\n")
    spde.plot.survival(fit, patients, ax).set(title=f"{name}: a new patient aged 45", xlabel="days")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/figures")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "survival.png", dpi=100)
print(f"Wrote {folder / 'survival.png'}")
