"""Print a pip constraint for the lowest version that pyproject.toml allows of each package that users install."""

import re
import sys
import tomllib
from pathlib import Path


def requirements(project, extra):
    for requirement in project["optional-dependencies"][extra]:
        if nested := re.fullmatch(r"sublra\[(.*)\]", requirement):
            for name in nested[1].split(","):
                yield from requirements(project, name.strip())
        else:
            yield requirement


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for requirement in [*project["dependencies"], *requirements(project, "all")]:
        bound = re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
        if bound is None:
            sys.exit(f"{requirement} has no lower bound. Give it one in pyproject.toml.")
        print(f"{bound[1]}=={bound[2]}")
