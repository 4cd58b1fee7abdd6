"""MATLAB files up to version 7, through scipy: vectors, matrices, and structs of them."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from rls_forgetting.errors import InputError
from rls_forgetting.logs.readers.tables.columns import OWN_TIME, Table, Vectors
from rls_forgetting.logs.readers.tables.log import TableLog
from rls_forgetting.logs.roles.picks import ColumnName, columns_for
from rls_forgetting.logs.source import Floats

FEWEST_ROWS = 5
MOST_COLUMNS = 500
RATE_NAMES = {"fs": 1, "samplerate": 1, "samplingrate": 1, "dt": -1, "ts": -1, "sampletime": -1}
"""The scalars that give the rows a second, each with the power to which it does."""
LABEL_NAMES = ("names", "labels", "columns", "header", "headers", "colheaders")


class MatlabLog(TableLog):
    """Vectors of one length are a table, and so is each struct that has its own time."""

    format = "MATLAB file"

    def tables(self) -> list[Table]:
        try:
            with self.path.open("rb") as file, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                variables = loadmat(file, simplify_cells=True)
        except Exception as error:  # A damaged file can fail anywhere in the parser.
            raise InputError(f"not a readable MATLAB file ({error}); save it again") from None
        vectors = dict(_vectors("", {k: v for k, v in variables.items() if k[:2] != "__"}))
        if not vectors:
            raise InputError(
                "no numeric vectors in it. A table, timetable or timeseries can only be read by "
                "MATLAB: save its columns as vectors or a struct, or write it with writetable"
            )
        groups: dict[tuple[int, str], dict[str, Floats]] = {}
        timed = [
            (len(values), name.rpartition(".")[0])
            for name, values in vectors.items()
            if columns_for("time", [ColumnName.parse(name.rpartition(".")[2])])
            or name.rpartition(".")[2].startswith(OWN_TIME)
        ]
        for name, values in vectors.items():
            owners = {o for n, o in timed if n == len(values) and f"{name}.".startswith(f"{o}.")}
            owner = max(owners, key=len, default="") if len(set(timed)) > 1 else ""
            groups.setdefault((len(values), owner), {})[name] = values
        # Beside the signals there may be short vectors, such as gains, that have no time.
        longest = max(length for length, _ in groups)
        lengths = {longest, *(length for length, _ in timed)}
        tables: list[Table] = [
            Vectors(v, owner) for (n, owner), v in groups.items() if n in lengths
        ]
        names, matrix = tables[0].names, tables[0].names[0].rpartition(".")[0]
        if len(tables) == 1 and names == [f"{matrix}.{k + 1}" for k in range(len(names))]:
            tables[0].names = [f"column {k + 1}" for k in range(len(names))]
            tables[0].has_header = False
        if len(tables) == 1:
            tables[0].sample_rate = next(_sample_rates(variables), None)
        return tables


def _sample_rates(struct: dict[str, Any]) -> Iterator[float]:
    for name, value in struct.items():
        power = RATE_NAMES.get(name.lower().replace("_", ""))
        if power and isinstance(value, int | float) and value > 0 and 2 <= value**power <= 1e4:
            yield float(value) ** power
        elif isinstance(value, dict):
            yield from _sample_rates(value)


def _vectors(name: str, value: Any, labels: Any = None) -> Iterator[tuple[str, Floats]]:
    """The vectors in a variable: `s.field` of a struct, and `m.1` for a matrix's first column."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if len(value) >= FEWEST_ROWS and all(
            np.isscalar(v) for item in value for v in item.values()
        ):
            value = {key: np.array([item[key] for item in value]) for key in value[0]}
        else:
            # Simulink's "structure with time" labels each of its signals.
            keys = [str(item["label"]) for item in value if isinstance(item.get("label"), str)]
            keys = keys if len(set(keys)) == len(value) else [str(k + 1) for k in range(len(value))]
            value = dict(zip(keys, value, strict=True))
    if isinstance(value, dict):
        common = next((item for key, item in value.items() if key.lower() in LABEL_NAMES), None)
        for key, item in value.items():
            # Mission Planner names the columns of ATT, and of IMU_0, in ATT_label and IMU_label.
            own = value.get(f"{key}_label", value.get(f"{key.rpartition('_')[0]}_label", common))
            yield from _vectors(f"{name}.{key}" if name else key, item, own)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim in (1, 2):
        if max(value.shape) < FEWEST_ROWS:
            return
        if value.ndim == 1:
            yield name, value
            return
        named = [] if labels is None else [str(label).strip() for label in np.ravel(labels)]
        columns = value.T if len(value) >= len(value.T) or len(named) == len(value.T) else value
        named = named if len(named) == len(columns) else [str(k + 1) for k in range(len(columns))]
        for label, column in zip(named[:MOST_COLUMNS], columns, strict=False):
            yield f"{name}.{label}", column
