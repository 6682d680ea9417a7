import tomllib

import pytest

from forecast.project.rewriting import merged, rewritten

CHANGES = {
    "availability": 0.9,
    "hill_chart": {"efficiency": [[0.5, 0.6]]},
    "unit": [{}, {"efficiency": [[0.0, 0.7], [1.0, 0.8]], "min_load": 0.2}],
}
TABLES = """# first
[[plant]]
name = "a.b"  # second

[plant.hill_chart]
efficiency = [  # third
    [0.8, 0.9],  # fourth
]  # fifth

[price]
file = "p.csv"

# sixth
[[plant.unit]]
name = "small"

[[plant.unit]]
name = "large"
efficiency = "kaplan"
"""
DOTTED = """[[plant]]
name = "a.b"
hill_chart.heads_m = [10]  # first
hill_chart.efficiency = [[0.8, 0.9]]  # second
unit = [{ name = "small" }, { name = "large", efficiency = 0.9 }]  # third
"""
INLINE = 'plant = [{ name = "a.b", hill_chart = { efficiency = [[1, 1]] }, unit = [{ name = "s" }, { name = "l" }] }]\n'


@pytest.mark.parametrize("text", [TABLES, TABLES.replace("\n", "\r\n"), DOTTED, INLINE])
def test_every_spelling_takes_the_changes_and_keeps_its_comments(text, tmp_path):
    written = rewritten(text, {"a.b": CHANGES}, "new", tmp_path, tmp_path)
    given = tomllib.loads(text)
    assert tomllib.loads(written) == given | {"plant": [merged(given["plant"][0], CHANGES)]}
    comments = [line.partition("# ")[2] for line in text.splitlines() if "#" in line]
    assert sorted(comments, key=written.index) == comments
    assert ("\r\n" in written) == ("\r\n" in text)


def test_relative_paths_follow_the_file_and_others_stay(tmp_path):
    text = """plant = [{ name = "a", inflow = { file = ["data\\new.csv", "~/b.csv", "/c.csv"] } }]
[[variant]]
"price.file" = "p*.csv"  # kept
plant.inflow.file = "../d.csv"
"""
    written = rewritten(text, {}, "", tmp_path / "home", tmp_path / "out")
    keys = tomllib.loads(written)
    assert keys["plant"][0]["inflow"]["file"] == ["../home/data/new.csv", "~/b.csv", "/c.csv"]
    assert keys["variant"] == [{"price.file": "../home/p*.csv", "plant": {"inflow": {"file": "../d.csv"}}}]
    assert "# kept" in written
