"""A results folder holds one result. What is in its way is moved aside, and nothing is ever deleted."""

import hashlib
import json
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path

from forecast.errors import InputError
from forecast.files import check_target, fingerprint, write_whole, writing

RECORD, ASIDE, FORMAT = ".headrace.json", "earlier", 1


def replace_result(folder: Path, contents: Mapping[str, bytes], inputs: Collection[str]) -> list[str]:
    """Write the files, and return the names of those moved aside. `inputs` are the fingerprints of what was read.

    Only a file that an earlier result wrote, and that nobody has changed since, is written over.
    """
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    earlier, in_the_way = _recorded(folder), []
    for name in contents:
        check_target(folder / name, folder=False)
    for name in sorted(name for name in {*contents, *earlier} if (folder / name).is_file()):
        with writing(folder / name):
            found = fingerprint(folder / name)
        if name in contents and found in (earlier.get(name), digests[name]):
            continue
        if found not in inputs:
            in_the_way.append(name)
        elif name in contents:
            raise InputError(
                f"{folder / name} is an input of this job, and a result has its name. Choose another folder."
            )
        else:  # such as the bids that a plan for the rest of the day has just read, and will read again
            digests[name] = found
    record = json.dumps({"format": FORMAT, "files": digests}, indent=1).encode()
    moved: dict[Path, Path] = {}
    try:
        for name in in_the_way:
            with writing(folder / name):
                (folder / ASIDE).mkdir(exist_ok=True)
                moved[folder / name] = (folder / name).rename(_free_place(folder / ASIDE / name))
        write_whole({folder / name: content for name, content in {**contents, RECORD: record}.items()})
    except BaseException:
        for home, place in moved.items():
            place.replace(home)
        raise
    return in_the_way


def _recorded(folder: Path) -> dict[str, str]:
    """A record that cannot be read is no record: each file in the way is then taken for the user's."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        files = record["files"].items() if record["format"] == FORMAT else ()
        return {name: digest for name, digest in files if name == Path(name).name}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _free_place(path: Path) -> Path:
    places = (path.with_stem(f"{path.stem}-{k}") if k > 1 else path for k in count(1))
    return next(place for place in places if not place.exists())
