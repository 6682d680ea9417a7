"""A project's keys as plain nested dicts: from TOML or Python objects, under a variant's keys, and back to TOML."""

import datetime as dt
import hashlib
import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from forecast.errors import InputError, located, nearest
from forecast.io.series.frames import Data, Snapshot
from forecast.project.schema.revenue import SCHEME_KEYS

Document = dict[str, Any]
_FILE_KEY = r"""\bfile"?\s*=\s*(?:"[^"\n]*"|\[(?:"[^"\n]*"|'[^'\n]*'|[^\]"'])*+\])"""
_EDITOR_MARKS = (("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("=\u00a0", "= "), ("\u00a0=", " ="))
_ALTERNATIVES = {"file": "data", "data": "file"}


def standard_toml(text: str) -> str:
    """A project file's text without the marks that editors leave, and with forward slashes in its paths."""
    # A Windows path in double quotes would be read as escapes: "data\new.csv" holds a line break.
    text = re.sub(_FILE_KEY, lambda found: re.sub(r"\\\\?", "/", found[0]), text)
    for mark, meant in _EDITOR_MARKS:
        text = text.replace(mark, meant)
    return text.rstrip("\x1a")


def parse_toml(text: str) -> Document:
    """The keys of a project file, whatever editor saved it."""
    text = standard_toml(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = f" in `{text.split(chr(10))[int(number[1]) - 1].strip()[:80]}`" if number else ""
        raise InputError(
            f'this is not valid TOML: {error}{line}. Put text and per cents in quotes, as "7%", and use decimal points.'
        ) from None


def write_toml(document: Document) -> str:
    """The text from which `parse_toml` and `plain_copy` restore `document`."""
    import tomlkit

    def writable(value: Any, key: str) -> Any:
        if isinstance(value, Snapshot):
            keys = value.to_dict()
            is_literal = "'''" not in keys["csv"] and keys["csv"].replace("\n", "").isprintable()
            return keys | {"csv": tomlkit.string(keys["csv"], literal=is_literal, multiline=is_literal)}
        if isinstance(value, dict):
            return {name: writable(inner, _joined(key, name)) for name, inner in value.items()}
        if isinstance(value, list):
            return [writable(inner, key) for inner in value]
        if value is None:
            raise InputError(f"{key} is None, and TOML has no way to remove a key. Give it a value.")
        return value

    return tomlkit.dumps(writable(document, ""))


def plain_copy(value: Any, key: str = "") -> Any:
    """A deep copy in the types that TOML has, with a snapshot of each series under `data`. `key` is for errors."""
    if type(value) in (str, float, int, bool):  # most are, and the tests below are slow
        return value
    is_series = key.endswith(".data") and not key.endswith("plant.data")  # a plant may have that name
    if is_series and isinstance(value, Data | Mapping):
        with located(key):
            return Snapshot.from_dict(value) if isinstance(value, Mapping) else Snapshot.of(value)
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(name): plain_copy(inner, _joined(key, str(name))) for name, inner in value.items()}
    if isinstance(value, Data):
        _check_is_list(value, key)
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, Sequence | np.ndarray | pd.Index) and not isinstance(value, str | bytes):
        return [plain_copy(inner, key) for inner in value]
    return _plain_scalar(value, key)


def without_none(value: Any) -> Any:
    """A key whose value is None counts as left out."""
    if isinstance(value, dict):
        return {key: without_none(inner) for key, inner in value.items() if inner is not None}
    return [without_none(inner) for inner in value] if isinstance(value, list) else value


def content_hash(document: Any) -> str:
    """SHA-256 of the keys and values. A snapshot enters by its own hash."""
    return hashlib.sha256(json.dumps(document, default=repr).encode()).hexdigest()


def _joined(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def _check_is_list(data: Data, key: str) -> None:
    """The index is dropped, so it must do no more than number the rows from 0 or 1."""
    if not any(data.index.equals(pd.RangeIndex(first, first + len(data))) for first in (0, 1)):
        raise InputError(
            f"{key} is a pandas {type(data).__name__} whose index would be lost. Give a time series under the key "
            "`data`, and a list of numbers or points as a list or an array."
        )


def _plain_scalar(value: Any, key: str) -> Any:
    if value is None or isinstance(value, Snapshot):
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real | Decimal) and not isinstance(value, np.timedelta64):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, os.PathLike):
        return Path(value).as_posix()
    if isinstance(value, dt.date | np.datetime64) and not pd.isna(value):
        return _plain_time(value)
    if isinstance(value, dt.time):
        return value
    raise InputError(f"{key} is {repr(value)[:60]}, but must be a number, text, a date, a list or a dict. Convert it.")


def _plain_time(value: dt.date | np.datetime64) -> dt.date:
    """A day stays a day. A zone becomes the offset that it has at that moment, as in TOML."""
    if isinstance(value, np.datetime64):
        stamp = pd.Timestamp(value)
        return _plain_time(stamp.date() if np.datetime_data(value.dtype)[0] == "D" else stamp)
    return (dt.datetime if isinstance(value, dt.datetime) else dt.date).fromisoformat(value.isoformat())


def overridden(base: Any, overrides: Any) -> Any:
    """`base` with the keys of `overrides` replaced; neither is changed. A value of None removes a key."""
    if not isinstance(overrides, dict) or not isinstance(base, dict):
        return overrides
    merged = {key: value for key, value in base.items() if overrides.get(_ALTERNATIVES.get(key)) is None}
    for dotted, value in overrides.items():
        key, _, rest = dotted.partition(".")
        value = {rest: value} if rest else value
        if value is None:
            merged.pop(key, None)
        elif key == "plant" and isinstance(merged.get(key), list) and isinstance(value, dict):
            merged[key] = _overridden_plants(merged[key], value)
        else:
            # Another scheme does not inherit the old one's price and term.
            old = merged.get(key, {})
            if key == "revenue" and isinstance(value, dict) and isinstance(old, dict) and "scheme" in value:
                refused = _refused_keys(value["scheme"])
                old = {k: v for k, v in old.items() if k not in refused}
            merged[key] = overridden(old, value)
    return merged


def _refused_keys(scheme: Any) -> set[str]:
    if scheme == "market":
        return {*SCHEME_KEYS, "pool", "volume_mwh"}
    return {key for key, users in (("pool", ("mre",)), ("volume_mwh", ("contract", "mre"))) if scheme not in users}


def _overridden_plants(plants: list[dict[str, Any]], overrides: dict[str, Any]) -> list[dict[str, Any]]:
    """`plant.KEY` for the only plant, and `plant.NAME.KEY` for one of several."""
    plants = list(plants)
    names = [plant["name"] for plant in plants]
    for dotted, value in overrides.items():
        name, _, rest = dotted.partition(".")
        if name in names and (rest or isinstance(value, dict)):
            plants[names.index(name)] = overridden(plants[names.index(name)], {rest: value} if rest else value)
        elif len(plants) == 1:
            plants[0] = overridden(plants[0], {dotted: value})
        else:
            raise InputError(f"plant.{name} does not say which plant. Write plant.NAME.{name}. {nearest(name, names)}")
    return plants
