"""Models and statistics on disk: a dataclass is a group, an array a dataset, a scalar an attribute.

Field names are therefore part of the file format. A field added later needs a default, which older files get.
"""

import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import h5py
import numpy as np

from acrf.io import hdf5

Stored = TypeVar("Stored")
_ArrayWriter = Callable[[h5py.Group, str, np.ndarray], None]
_hints: Any = cache(get_type_hints)


def save(path: Path, value: Any, compact: bool = False) -> None:
    """A `compact` file keeps three digits of each single-precision number, and reads like any other."""
    with hdf5.creating(path, kind_of(type(value))) as file:
        _write_fields(file, value, hdf5.CompactWriter() if compact else hdf5.write_array)


def load(path: Path, cls: type[Stored]) -> Stored:
    with hdf5.open_file(path, kind_of(cls)) as file, hdf5.reporting_damage(path):
        return _read_fields(file, cls)


def kind_of(cls: type) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cls.__name__).lower()


def _write_fields(group: h5py.Group, value: Any, write_array: _ArrayWriter) -> None:
    for field in fields(value):
        _write(group, field.name, getattr(value, field.name), _hints(type(value))[field.name], write_array)


def _write(group: h5py.Group, name: str, value: Any, hint: Any, write_array: _ArrayWriter) -> None:
    if value is None:
        return
    if is_dataclass(value):
        _write_fields(group.create_group(name), value, write_array)
    elif isinstance(value, np.ndarray):
        write_array(group, name, value)
    elif isinstance(value, str):
        hdf5.set_text(group, name, value)
    elif hint == list[str]:
        hdf5.write_strings(group, name, value)
    elif isinstance(value, list | dict):
        inner = group.create_group(name, track_order=True)
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _write(inner, str(key), item, get_args(hint)[-1], write_array)
    else:
        group.attrs[name] = value


def _read_fields(group: h5py.Group, cls: Any) -> Any:
    present = [field.name for field in fields(cls) if field.name in group or field.name in group.attrs]
    return cls(**{name: _read(group, name, _hints(cls)[name]) for name in present})


def _read(group: h5py.Group, name: str, hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        hint = next(option for option in get_args(hint) if option is not NoneType)
    if hint is str:
        return hdf5.get_text(group, name)
    if hint in (int, float, bool):
        return hint(group.attrs[name])
    node = group[name]
    if is_dataclass(hint):
        return _read_fields(node, hint)
    if hint == list[str]:
        return hdf5.read_strings(node)
    if get_origin(hint) is list:
        return [_read(node, str(index), get_args(hint)[0]) for index in range(len(node) + len(node.attrs))]
    if get_origin(hint) is dict:
        return {key: _read(node, key, get_args(hint)[1]) for key in [*node, *node.attrs]}
    return node[()]
