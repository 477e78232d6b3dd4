"""Values to JSON and arrays, and back."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spdefem.model.events.covariates import Function
from spdefem.storage import frames, times, values
from spdefem.storage.archive import Reader, Refusal, Writer
from spdefem.storage.kind import Node, Unsavable
from spdefem.storage.schema import RECORDS, TAGS, Record

#: The first that matches a value writes it.
_KINDS = {kind.name: kind for kind in (*values.KINDS, *times.KINDS, *frames.KINDS)}


class Encoder:
    """Call it on a value for its JSON. Meshes, effects and the like go to `objects`, once however often they occur."""

    def __init__(self, writer: Writer) -> None:
        self.array = writer.add
        self.objects: list[Node] = []
        self._numbers: dict[int, tuple[int, Any]] = {}

    def __call__(self, value: Any, step: str = "") -> Any:
        """`step` leads from the enclosing value to this one, for the message if it cannot be saved."""
        try:
            return self._encode(value)
        except Unsavable as error:
            error.where = step + error.where
            raise

    def fields(self, record: Record, value: Any) -> Node:
        return {key: self(getattr(value, name), f".{name}") for key, name in record.keys.items()}

    def _encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value)):
            return value
        if isinstance(value, list):
            return [self(item) for item in value]
        if type(value) in TAGS:
            return {"type": "object", "number": self._number(value)}
        for kind in _KINDS.values():
            if kind.matches(value):
                return {"type": kind.name} | kind.write(value, self)
        if inspect.isroutine(value) or isinstance(value, Function):
            raise Unsavable("a function")
        raise Unsavable(f"an object of the class {type(value).__name__}")

    def _number(self, value: Any) -> int:
        if id(value) not in self._numbers:
            tag = TAGS[type(value)]
            fields = self.fields(RECORDS[tag], value)
            self._numbers[id(value)] = len(self.objects), value  # held, so that no other value gets its id
            self.objects.append({"class": tag, "fields": fields})
        return self._numbers[id(value)][0]


class Decoder:
    """Call it on JSON for the value. It builds nothing but the kinds and classes that the format lists."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.array = reader.array
        self.too_new = reader.too_new
        self._objects: list[Any] = []
        for node in reader.content["objects"]:  # each refers only to those before it
            record = self.record(RECORDS, node["class"])
            self._objects.append(record.build(**self.keywords(record, node["fields"], node["class"])))

    def __call__(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self(item) for item in node]
        if not isinstance(node, dict):
            return node
        if node["type"] == "object":
            return self._objects[node["number"]]
        if node["type"] not in _KINDS:
            raise self.too_new(f"holds a value of the unknown type {node['type']!r}")
        return _KINDS[node["type"]].read(node, self)

    def record(self, known: Mapping[str, Record], tag: str) -> Record:
        if tag not in known:
            raise self.too_new(f"holds the unknown class {tag!r}")
        return known[tag]

    def keywords(self, record: Record, nodes: Node, tag: str) -> dict[str, Any]:
        """The arguments of the record's `build`."""
        if unknown := [key for key in nodes if key not in record.keys]:
            raise self.too_new(f"gives {tag} the unknown argument {unknown[0]!r}")
        return {name: self(nodes[key]) for key, name in record.keys.items()}

    def refusal(self, reason: str) -> Refusal:
        return Refusal(f"{self._reader.label} {reason}.")
