"""Reading bytes with clear errors, and writing files whole or not at all."""

import codecs
import hashlib
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from forecast.errors import InputError, nearest

PathLike = str | os.PathLike[str]


def shipped(folder: str) -> Path:
    """A folder that ships with the package: inside an installed wheel, or beside the package in a checkout."""
    package = Path(__file__).parent
    inside = package / "_shipped" / folder
    return inside if inside.is_dir() else package.parent / folder


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the path of a file in it.")
    try:
        return path.read_bytes()
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.glob(f"*{path.suffix}")] if path.parent.is_dir() else []
        hint = nearest(path.name, siblings) if siblings else ""
        raise InputError(f"{path} does not exist. Correct the path. {hint * hint.startswith('Did')}".strip()) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None


def fingerprint(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def decode(raw: bytes) -> str:
    """Text from bytes: by byte-order mark, as UTF-8, or in the likeliest code page."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    if raw[:200].count(0) > len(raw[:200]) // 3:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        guesses = from_bytes(raw, cp_isolation=["cp1252", "cp1250", "cp1251", "cp1254", "cp1257"])
        best = guesses.best()
        # A few accents fit many code pages equally; the Western one is then the commonest.
        if best is None or any("cp1252" in g.could_be_from_charset and g.chaos <= best.chaos for g in guesses):
            return raw.decode("cp1252", errors="replace")
        return str(best)


def check_target(path: Path, *, folder: bool) -> None:
    """Refuse an output path before the long work, not after it."""
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise InputError(f"{path} is a {found}. Give the name of a {wanted}.")
    parent = next(p for p in (path, *path.absolute().parents)[0 if folder else 1 :] if p.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{path} cannot be written, as {parent} is not a writable folder. Choose another place.")


def write_synced(path: Path, content: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Close it if it is open, free space, or choose another place."
        ) from None


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, so that a failure leaves all earlier results in place."""
    drafts = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, content in contents.items():
            check_target(path, folder=False)
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                write_synced(drafts[path], content)
        for path, draft in drafts.items():
            with writing(path):
                draft.replace(path)
    finally:
        for draft in drafts.values():
            if draft.parent.is_dir():
                draft.unlink(missing_ok=True)
