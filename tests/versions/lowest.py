"""Print each library that the check of versions needs, pinned to the lowest release that pyproject.toml allows."""

import re
from pathlib import Path

OPTIONAL = ["networkx", "pandas", "polars", "pyarrow"]

if __name__ == "__main__":
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    required, extras = project.split("\ndependencies = ")[1].split("[project.optional-dependencies]")
    floor = re.compile(r'"([\w-]+)>=([\d.]+)')
    floors = floor.findall(required) + [pair for pair in floor.findall(extras) if pair[0] in OPTIONAL]
    print(*(f"{name}=={version}" for name, version in floors), sep="\n")
