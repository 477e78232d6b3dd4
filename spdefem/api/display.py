"""Models and fits as text and as HTML."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from spdefem.effects import Domain, Effect
from spdefem.mesh import geometry_of
from spdefem.mesh.inputs import EARTH_RADIUS
from spdefem.model import Part


def describe(parts: Mapping[str, Part]) -> list[str]:
    """A few lines that say what a model is."""
    lines = []
    for key, part in parts.items():
        lines += [f"{key}: {part.text}" if key else part.text, f"  {part.description}"]
        lines += [f"  {name} {text.strip()}" for name, text in (part.arguments.get("predictors") or {}).items()]
    effects = {name: each for part in parts.values() for name, each in part.effects.items()}
    for name, effect in effects.items():
        lines.append(
            f"  {name}: {type(effect).__name__}{_mesh_phrase(effect._domain) if isinstance(effect, Effect) else ''}"
        )
    return lines


def _mesh_phrase(domain: Domain) -> str:
    if domain.mesh is None:
        return ", on a mesh that the fit will choose" if domain.awaits_mesh else ""
    if not domain.chosen:
        return f" on {domain.mesh.size:,} nodes" + ", with subgrid variance" * domain.continuous
    unit = " km" if geometry_of(domain.mesh).radius == EARTH_RADIUS else ""
    edges = f"edges of about {domain.field._chosen.edge:.3g}{unit} at the data"
    return f" on a chosen mesh of {domain.mesh.size:,} nodes, with {edges}"


def as_text(heading: Sequence[str], tables: Mapping[str, pd.DataFrame], footing: Sequence[str] = ()) -> str:
    blocks = [f"{title}\n{table.to_string(float_format=_number)}" for title, table in tables.items() if len(table)]
    return "\n\n".join(filter(None, ["\n".join(heading), *blocks, "\n".join(footing)]))


def as_html(heading: Sequence[str], tables: Mapping[str, pd.DataFrame], footing: Sequence[str] = ()) -> str:
    head = escape("\n".join(heading))
    blocks = [
        f"<b>{title}</b>{table.to_html(float_format=_number, border=0)}"
        for title, table in tables.items()
        if len(table)
    ]
    return f"<div><pre>{head}</pre>{''.join(blocks)}{''.join(f'<p>{escape(line)}</p>' for line in footing)}</div>"


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:#.4g}"
