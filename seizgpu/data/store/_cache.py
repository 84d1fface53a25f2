"""The folder of what is kept between runs."""

import os
from pathlib import Path

from seizgpu._files import PathLike


def cache_folder(chosen: PathLike | None = None) -> Path:
    """The folder given, else ``$SEIZGPU_CACHE``, else the system's cache folder for seizgpu."""
    import pooch

    return Path(chosen or os.environ.get("SEIZGPU_CACHE") or pooch.os_cache("seizgpu")).expanduser()
