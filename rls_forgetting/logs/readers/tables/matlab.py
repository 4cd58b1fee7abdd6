"""MATLAB files up to version 7, through scipy: vectors, matrices, and structs of them."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from rls_forgetting.errors import InputError
from rls_forgetting.logs.formats import first_bytes
from rls_forgetting.logs.readers.tables.columns import OWN_TIME, Table, Vectors
from rls_forgetting.logs.readers.tables.log import TableLog
from rls_forgetting.logs.roles.picks import ROLES, UNITS, ColumnName, columns_for, letters
from rls_forgetting.logs.source import Floats

LARGEST_CONTENT, DEEPEST = 2_000_000_000, 50
"""Limits on a file's unpacked bytes, and on how deeply its structs and cells nest."""
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, STRUCT, OBJECT, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 5, 16, 17
"""The numbers of the MAT-file format's data types and array classes."""
FEWEST_ROWS = 5
MOST_COLUMNS = 500
RATE_NAMES = {"fs": 1, "samplerate": 1, "samplingrate": 1, "dt": -1, "ts": -1, "sampletime": -1}
"""The scalars that give the rows a second, each with the power to which it does."""
NAME_LISTS = ("names", "labels", "columns", "header", "headers", "colheaders")
SIDPAC_COLUMNS = (
    *("time (s)", "airspeed (ft/s)", "beta (deg)", "alpha (deg)"),
    *("p (deg/s)", "q (deg/s)", "r (deg/s)", "phi (deg)", "theta (deg)", "psi (deg)"),
    *("ax (g)", "ay (g)", "az (g)", "elevator (deg)", "aileron (deg)", "rudder (deg)"),
)
"""The first columns of `fdata`, the standard matrix of NASA's SIDPAC toolbox."""


class MatlabLog(TableLog):
    """Vectors of one length are a table, and so is each struct that has its own time."""

    format = "MATLAB file"

    def tables(self) -> list[Table]:
        try:
            if first_bytes(self.path).startswith(b"MATLAB 5"):
                _check_file(self.path.read_bytes())
            with self.path.open("rb") as file, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                variables = loadmat(file, simplify_cells=True)
            contents = _Contents({k: v for k, v in variables.items() if k[:2] != "__"})
        except Exception as error:  # A damaged file can fail anywhere in the parser.
            raise InputError(f"not a readable MATLAB file ({error}); save it again") from None
        vectors, labels = contents.vectors, contents.labels
        if not vectors:
            raise InputError(
                "no numeric vectors in it. A table, timetable or timeseries can only be read by "
                "MATLAB: save its columns as vectors or a struct, or write it with writetable"
            )
        for name in contents.label_matrices():
            self.warn(f"{name} has no list of names, and is taken to have SIDPAC's columns")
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
        # Beside the signals there may be vectors, such as gains or spectra, that have no time.
        lengths = {max(length for length, _ in groups), *(length for length, _ in timed)}
        lengths |= {len(vectors[name]) for name in labels if name.rpartition(".")[2].isdigit()}
        tables: list[Table] = [
            Vectors(group, owner, labels) for (n, owner), group in groups.items() if n in lengths
        ]
        names, matrix = tables[0].names, tables[0].names[0].rpartition(".")[0]
        if len(tables) == 1:
            tables[0].sample_rate = next(_sample_rates(variables), None)
            if not labels and names == [f"{matrix}.{k + 1}" for k in range(len(names))]:
                tables[0].names = [f"column {k + 1}" for k in range(len(names))]
                tables[0].has_header = False
        return tables


def _check_file(data: bytes) -> None:
    """Raise ValueError unless a file is well formed. scipy's parser crashes on one that is not."""
    order, room = "<" if data[126:128] == b"IM" else ">", LARGEST_CONTENT
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise ValueError(f"it unpacks to over {LARGEST_CONTENT / 1e9:g} GB, the limit")
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind != MATRIX:
            raise ValueError("it is damaged")
        _check_array(body, order, 0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each data element."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # A small element shares one word between its size and type.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            size = 0
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _check_array(body: memoryview, order: str, depth: int) -> None:
    """Raise ValueError unless an array has the elements that its class and size call for."""
    if depth > DEEPEST:
        raise ValueError(f"its structs or cells nest over {DEEPEST} deep, the limit")
    if not body:
        return
    plain, arrays = list[memoryview](), 0
    for kind, content in _elements(body, order):
        if kind == MATRIX:
            _check_array(content, order, depth + 1)
            arrays += 1
        elif kind in PLAIN_TYPES and not arrays and len(plain) < 8:
            plain.append(content)
        else:
            raise ValueError("it is damaged")
    flags, _ = struct.unpack(f"{order}II", plain[0])
    kind, is_complex = flags & 0xFF, flags >> 11 & 1
    count = 1 if kind == OPAQUE else math.prod(np.frombuffer(plain[1], f"{order}i4").tolist())
    expected = {CELL: (3, count), SPARSE: (6 + is_complex, 0), FUNCTION: (3, 1), OPAQUE: (4, 1)}
    if kind in (STRUCT, OBJECT):
        (width,) = struct.unpack(f"{order}i", plain[-2])
        expected[kind] = 5 + (kind == OBJECT), count * (len(plain[-1]) // max(width, 1))
    is_too_large = kind != SPARSE and not 0 <= count <= max(len(body), 1 << 16)
    if is_too_large or (len(plain), arrays) != expected.get(kind, (4 + is_complex, 0)):
        raise ValueError("it is damaged or cut short")


def _sample_rates(fields: dict[str, Any]) -> Iterator[float]:
    for name, value in fields.items():
        power = RATE_NAMES.get(name.lower().replace("_", ""))
        if power and isinstance(value, int | float) and value > 0 and 2 <= value**power <= 1e4:
            yield float(value) ** power
        elif isinstance(value, dict):
            yield from _sample_rates(value)


class _Contents:
    """A file's vectors: `s.field` of a struct, and `m.1` for a matrix's first column."""

    def __init__(self, variables: dict[str, Any]) -> None:
        self.vectors: dict[str, Floats] = {}
        self.labels: dict[str, str] = {}
        """What a vector holds and its unit, where the file says so beside it."""
        self._unnamed: dict[str, Floats] = {}
        self._lists: list[list[str]] = []
        self._add("", variables)

    def label_matrices(self) -> list[str]:
        """Label unnamed matrices from the lists of text. Return those taken to be SIDPAC's."""
        assumed = []
        for name, columns in self._unnamed.items():
            is_sidpac = name.rpartition(".")[2] == "fdata" and len(columns) >= len(SIDPAC_COLUMNS)
            # A list could belong to any matrix of its length, so there must be only one.
            rivals = (other for other in self._unnamed.values() if len(other) == len(columns))
            is_alone = all(np.array_equal(columns, other, equal_nan=True) for other in rivals)
            lists = [texts for texts in self._lists if len(texts) == len(columns) and is_alone]
            lists += [texts for texts in self._lists if len(texts) >= len(columns) and is_sidpac]
            labels = max(lists, key=_roles_named, default=[])
            if _roles_named(labels) < 2:
                labels, lists = list(SIDPAC_COLUMNS) if is_sidpac else [], []
                assumed += [name] * is_sidpac
            units = max(lists, key=_units_named, default=[])
            for k, label in enumerate(labels[: len(columns)]):
                unit = units[k] if _units_named(units) and not ColumnName.parse(label).unit else ""
                self.labels[f"{name}.{k + 1}"] = _with_unit(label, unit)
        return assumed

    def _add(self, name: str, value: Any, names: Any = None) -> None:
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = _as_struct(value)
        if isinstance(value, dict):
            fields = {key.lower(): item for key, item in value.items()}
            common = next((fields[key] for key in fields if key in NAME_LISTS), None)
            for key, item in value.items():
                # Mission Planner names the columns of ATT and IMU_0 in ATT_label and IMU_label.
                own = value.get(
                    f"{key}_label", value.get(f"{key.rpartition('_')[0]}_label", common)
                )
                self._add(path := f"{name}.{key}" if name else key, item, own)
                unit = fields.get("units", fields.get("unit"))
                if (
                    key.lower() in ("data", "values")
                    and path in self.vectors
                    and isinstance(unit, str)
                ):
                    self.labels[path] = _with_unit(name, unit)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "UO":
            self._lists.append(_texts(value))
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim in (1, 2):
            if max(value.shape) >= FEWEST_ROWS and value.ndim == 1:
                self.vectors[name] = value
            elif max(value.shape) >= FEWEST_ROWS and value.size:
                self._add_matrix(name, value, [] if names is None else _texts(names))

    def _add_matrix(self, name: str, matrix: Floats, names: list[str]) -> None:
        columns = (
            matrix.T if len(matrix) >= len(matrix.T) or len(names) == len(matrix.T) else matrix
        )
        if len(names) != len(columns):
            names, self._unnamed[name] = [str(k + 1) for k in range(len(columns))], columns
        for label, column in zip(names[:MOST_COLUMNS], columns, strict=False):
            self.vectors[f"{name}.{label}"] = column


def _as_struct(items: list[dict[str, Any]]) -> dict[str, Any]:
    """A struct array as one struct: of vectors if each element is a sample, else of elements."""
    if len(items) >= FEWEST_ROWS and all(np.isscalar(v) for item in items for v in item.values()):
        return {key: np.array([item[key] for item in items]) for key in items[0]}
    # Simulink's "structure with time" labels each of its signals.
    keys = [str(item["label"]) for item in items if isinstance(item.get("label"), str)]
    keys = keys if len(set(keys)) == len(items) else [str(k + 1) for k in range(len(items))]
    return dict(zip(keys, items, strict=True))


def _texts(value: Any) -> list[str]:
    return [" ".join(item.split()) if isinstance(item, str) else "" for item in np.ravel(value)]


def _with_unit(label: str, unit: str) -> str:
    unit = unit.strip("()[] ")
    return f"{label} ({unit})" if unit else label


def _roles_named(texts: list[str]) -> int:
    names = [ColumnName.parse(text) for text in texts]
    return sum(bool(columns_for(role, names)) for role in ROLES)


def _units_named(texts: list[str]) -> int:
    count = sum(letters(text.casefold()) in UNITS for text in texts)
    return count if count >= 2 else 0
