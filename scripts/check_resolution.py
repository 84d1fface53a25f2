"""Check that the pins and each extra resolve against PyPI, from package metadata alone."""

import os
import subprocess
import sys
import tomllib
from itertools import chain, product
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.11", "3.12", "3.13")
PLATFORMS = ("x86_64-manylinux_2_28", "aarch64-apple-darwin", "x86_64-pc-windows-msvc")
# These install from source without a compiler. Anything else must have a wheel for the platform.
# SQLAlchemy 1.4, which Hydra's Optuna sweeper needs, has no wheel for Python 3.13.
SOURCE_ONLY = ("antlr4-python3-runtime", "pyperclip", "sqlalchemy")
# The oldest macOS that torch has wheels for.
MACOS = "14.0"


def fault(requirements, python, platform):
    command = [
        sys.executable,
        "-m",
        "uv",
        "pip",
        "compile",
        "--quiet",
        "-",
        "--constraint",
        "constraints.txt",
    ]
    command += ["--python-version", python, "--python-platform", platform]
    command += ["--only-binary", ":all:", *(f"--no-binary={name}" for name in SOURCE_ONLY)]
    result = subprocess.run(
        command,
        input="\n".join(requirements),
        cwd=ROOT,
        env={**os.environ, "MACOSX_DEPLOYMENT_TARGET": MACOS},
        capture_output=True,
        text=True,
    )
    return result.returncode and f"Python {python}, {platform}:\n{result.stderr}"


def main():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    # What resolves with all extras at once resolves with each alone, and with none.
    requirements = [*project["dependencies"], *chain(*extras.values())]
    faults = [fault(requirements, *case) for case in product(PYTHONS, PLATFORMS)]
    print(*filter(None, faults), sep="\n")
    print(f"With {', '.join(extras)}: {faults.count(0)} of {len(faults)} Pythons and platforms resolve.")
    return any(faults)


if __name__ == "__main__":
    sys.exit(main())
