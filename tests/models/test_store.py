import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from forecast.errors import InputError
from forecast.models.store import Store, write_entry

WRITER = """
import sys, pathlib
from forecast.models.store import Store
while True:
    Store(pathlib.Path(sys.argv[1])).add("m", {"kind": "test"}, {"a": b"a" * 200_000, "b": b"b" * 200_000})
"""


def test_killed_and_rival_writers_never_damage_what_is_stored(tmp_path):
    store = Store(tmp_path)
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, tmp_path]) for _ in range(3)]
    try:
        while len(store.versions("m")) < 40:
            assert all(writer.poll() is None for writer in writers)
            time.sleep(0.01)
    finally:
        for writer in writers:
            writer.kill()
            writer.wait()
    entries = store.versions("m")
    assert [entry.version for entry in entries] == list(range(len(entries), 0, -1))
    assert all(entry.read("b") == b"b" * 200_000 for entry in entries)
    assert store.add("m", {}, {}).version == len(entries) + 1


def test_writers_at_once_each_keep_their_own_version(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        entries = list(pool.map(lambda n: Store(tmp_path).add("m", {}, {"n": bytes([n])}), range(24)))
    assert [entry.read("n")[0] for entry in entries] == list(range(24))


@pytest.mark.parametrize(
    ("file", "content"), [("a", b"other"), ("a", None), ("manifest.json", b"{"), ("manifest.json", b"[]")]
)
def test_damage_is_named_with_its_remedy(tmp_path, file, content):
    entry = Store(tmp_path).add("m", {}, {"a": b"abc"})
    (entry.folder / file).unlink() if content is None else (entry.folder / file).write_bytes(content)
    with pytest.raises(InputError, match=f"damaged.*{file}.*train again"):
        entry.read("a")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    write_entry(tmp_path / "m" / "v0001", {"format": 99}, {})
    with pytest.raises(InputError, match="newer format 99.*Upgrade"):
        Store(tmp_path).find("m").manifest()


def test_versions_are_found_and_pruned(tmp_path):
    store = Store(tmp_path)
    for _ in range(10):
        store.add("river", {}, {})
    assert (store.find("river").version, store.find("river@2").version) == (10, 2)
    store.prune(2)
    with pytest.raises(InputError, match="It has: 10, 9"):
        store.find("river@2")
    with pytest.raises(InputError, match="Did you mean river"):
        store.find("rivr")
    with pytest.raises(InputError, match="cannot name a model"):
        store.add("../up", {}, {})


@pytest.mark.parametrize("kind", ["price", "inflow"])
def test_the_starters_are_whole_and_small(tmp_path, kind):
    assert 0 < len(Store(tmp_path).find(f"starter-{kind}").read("weights.safetensors")) <= 2_000_000
