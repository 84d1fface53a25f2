"""Exit with the cause if this Python is outside the range in pyproject.toml. Runs on any Python."""

import os
import re
import sys

with open(os.path.join(os.path.dirname(__file__), "..", "pyproject.toml"), "rb") as file:
    stated = re.search(r'requires-python = ">=3\.(\d+),<3\.(\d+)"', file.read().decode("utf-8"))
oldest, beyond = map(int, stated.groups())
own = sys.version_info[:2]
if not (3, oldest) <= own < (3, beyond):
    age = "old" if own < (3, oldest) else "new"
    sys.exit(
        "error: Python %d.%d is too %s: seizgpu needs 3.%d to 3.%d. Name another: make demo PYTHON=python3.%d"  # noqa: UP031
        % (own[0], own[1], age, oldest, beyond - 1, beyond - 1)
    )
