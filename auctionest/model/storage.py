"""A model as two files: its structure in JSON, and its arrays in Parquet. Nothing in them is ever run.

In the JSON, each array is a reference such as {"array": 3, "shape": [91]}. The Parquet table has the columns `array`,
`replicate` (0 for the estimate) and `values`, a flat list in row-major order.
"""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from auctionest.inference.replicates import Replicates
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array

MODEL_FILES = ("model.json", "model.parquet")


def write_model(model: Model, folder: Path) -> None:
    """Write the MODEL_FILES into a folder."""
    arrays: list[Array] = []

    def encoded(value: Any) -> Any:
        if isinstance(value, Replicates | np.ndarray):
            rows = value.rows if isinstance(value, Replicates) else value[None]
            arrays.append(rows.reshape(len(rows), -1).astype(float))
            return {"array": len(arrays) - 1, "shape": rows.shape[1:]}
        if is_dataclass(value):
            return {field.name: encoded(getattr(value, field.name)) for field in fields(value)}
        if isinstance(value, dict):
            return {name: encoded(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [encoded(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    structure, numbers = MODEL_FILES
    (folder / structure).write_text(json.dumps(encoded(model), indent=1, allow_nan=False) + "\n", encoding="utf-8")
    counts = [len(rows) for rows in arrays]
    ends = np.cumsum(np.repeat([rows.shape[1] for rows in arrays], counts))
    columns = {
        "array": np.repeat(np.arange(len(arrays)), counts),
        "replicate": np.concatenate([np.arange(count) for count in counts]),
        "values": pa.ListArray.from_arrays(np.append(0, ends), np.concatenate(arrays, axis=None)),
    }
    with (folder / numbers).open("wb") as file:
        pq.write_table(pa.table(columns), file, use_dictionary=False)


def read_model(folder: Path) -> Model:
    """The model that `write_model` wrote. Damaged files raise ValueError, KeyError or TypeError."""
    structure, numbers = MODEL_FILES
    table = pq.read_table(pa.BufferReader((folder / numbers).read_bytes()))
    lists = table["values"].combine_chunks()
    values, offsets, array_of_row = lists.values.to_numpy(), lists.offsets.to_numpy(), table["array"].to_numpy()

    def decoded(stored: Any, kind: Any) -> Any:
        if stored is None:
            return None
        if get_origin(kind) is UnionType or type(None) in get_args(kind):
            kind = get_args(kind)[0]
        if kind in (Replicates, Array):
            first, last = np.searchsorted(array_of_row, [stored["array"], stored["array"] + 1])
            rows = values[offsets[first] : offsets[last]].reshape(last - first, *stored["shape"])
            return Replicates.of(rows) if kind is Replicates else rows[0]
        if isinstance(kind, type) and is_dataclass(kind):
            kinds = get_type_hints(kind)
            return kind(**{name: decoded(item, kinds[name]) for name, item in stored.items()})
        if get_origin(kind) is dict:
            return {name: decoded(item, get_args(kind)[1]) for name, item in stored.items()}
        if get_origin(kind) in (list, tuple):
            return get_origin(kind)(decoded(item, get_args(kind)[0]) for item in stored)
        return stored

    model: Model = decoded(json.loads((folder / structure).read_text(encoding="utf-8")), Model)
    return model
