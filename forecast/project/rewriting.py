"""A project with some keys of its plants changed, and its file written again with its comments and order."""

import os
from collections.abc import Mapping, MutableMapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Array, InlineTable, Item

from forecast.errors import InputError
from forecast.files import decode, read_bytes
from forecast.project.documents import Document, parse_toml, plain_copy, standard_toml
from forecast.project.loading import Project

_LONGEST_OLD_VALUE = 40


def merged(keys: Document, changes: Document) -> Document:
    """`keys` with `changes` laid over them: tables key by key, and lists of tables table by table."""
    found = dict(keys)
    for key, value in changes.items():
        if key in keys and isinstance(value, dict):
            value = merged(keys[key], value)
        elif key in keys and _is_tables(value):
            value = [merged(old, new) for old, new in zip(keys[key], value, strict=True)]
        found[key] = value
    return found


def with_plant_keys(project: Project, changes: Mapping[str, Document]) -> Project:
    """The project, with its variants, after the `changes` to each plant that they name."""
    plants = [merged(plant, changes.get(plant["name"], {})) for plant in project.raw["plant"]]
    return replace(project.changed(project.variant, {"plant": plants}), overrides=project.overrides)


def source_text(project: Project) -> str:
    """The text of its file. A dict has none, nor has a project that was changed since, so theirs is made."""
    if project.path is not None and project.path.is_file():
        text = decode(read_bytes(project.path))
        try:
            keys = {"name": project.path.stem} | plain_copy(parse_toml(text))
        except InputError:
            keys = {}
        if tuple(keys.pop("variant", ())) == project.overrides and keys == project.raw:
            return text
    return project.to_toml()


def rewritten(text: str, changes: Mapping[str, Document], remark: str, home: Path, folder: Path) -> str:
    """A project file's `text` with the `changes` to its plants, and with `remark` as their comment.

    Its relative paths start from the folder `home`, and are made to start from `folder`.
    """
    document: Any = tomlkit.parse(standard_toml(text))
    for plant in document["plant"]:
        # TOML allows no comment within an inline table.
        _lay_over(plant, changes.get(plant["name"], {}), "" if isinstance(plant, InlineTable) else remark)
    if home.resolve() != folder.resolve():
        _move_paths(document, home.resolve(), folder.resolve())
    written = tomlkit.dumps(document)
    return written.replace("\n", "\r\n") if "\r\n" in text else written


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _lay_over(table: Any, changes: Document, remark: str) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) or _is_tables(value):
            pairs = [(table[key], value)] if isinstance(value, dict) else zip(table[key], value)
            for inner, own in pairs:
                _lay_over(inner, own, "" if isinstance(inner, InlineTable) else remark)
        elif table.get(key) != value:
            table[key] = _item(value, table.get(key), remark)


def _item(value: Any, old: Item | None, remark: str) -> Item:
    """The value as it is written: points a row a line, and a comment unless the old value had one, which is kept."""
    item = tomlkit.item(value)
    if isinstance(item, Array) and isinstance(value[0], list) and remark:
        item.multiline(True)
    lines = "" if old is None else old.as_string()
    # Comments between the rows of an old table would go with them.
    within = " ".join(line.partition("#")[2].strip() for line in lines.splitlines() if isinstance(old, Array))
    own = "" if old is None else old.trivia.comment.lstrip("#")
    if comments := " ".join(f"{within} {own}".split()) if within.strip() else "":
        assert old is not None
        old.comment(comments)
    elif remark and not own:
        item.comment(remark + f"; was {lines}" * (0 < len(lines) <= _LONGEST_OLD_VALUE and "\n" not in lines))
        item.trivia.comment_ws = "  "
    return item


def _move_paths(node: Any, home: Path, folder: Path) -> None:
    """Every key `file`, however deep, and however a variant spells the way to it."""
    if isinstance(node, list):
        for inner in node:
            _move_paths(inner, home, folder)
    elif isinstance(node, MutableMapping):
        for key, value in list(node.items()):
            is_path = key.rpartition(".")[2] == "file"
            if is_path and isinstance(value, str):
                node[key] = _moved(value, home, folder)
            elif is_path and isinstance(value, list):
                for place, path in enumerate(value):
                    value[place] = _moved(path, home, folder)
            else:
                _move_paths(value, home, folder)


def _moved(path: str, home: Path, folder: Path) -> str:
    path = path.replace("\\", "/")
    if path.startswith("~") or Path(path).is_absolute():
        return path
    target = (home / path).parent.resolve() / Path(path).name
    try:
        shares_a_folder = len(Path(os.path.commonpath([target, folder])).parts) > 1
    except ValueError:  # they are on two drives
        shares_a_folder = False
    return (Path(os.path.relpath(target, folder)) if shares_a_folder else target).as_posix()
