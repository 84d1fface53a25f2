"""Downloading the Bonn data set."""

import os
from pathlib import Path

from seizgpu._files import PathLike
from seizgpu.data.store import cache_folder

BONN_URL = "https://www.ukbonn.de/site/assets/files/"
BONN_FILES = {
    "21874/z.zip": "dd7dd53b84fdbdfde16915c608b8333e926112944861aab933f1b76cedb8ad05",
    "21872/o.zip": "82b806f39aa04bf010640154dc1bbd548fc8defc2f267653070aaf09129e72da",
    "21871/n.zip": "98ab85976b5cc8e0b77cc4d4f76a98c6457ea58184751f6f4141a8c30ff5a2c1",
    "21870/f.zip": "f6cc5a5ce9bcb1f16a00cbfde7bb501cd7fe3874b549118182501aa3d509d578",
    "21875/s.zip": "befda5a0f352e3bd222b2a8dafa715eb4dc6337ac2bf7a050de62a467615fc3a",
}


def fetch_bonn(cache: PathLike | None = None, *, url: str | None = None) -> Path:
    """Download the Bonn data set, unless it is cached, and check its hashes.

    The data is by Andrzejak et al. (2001), Phys. Rev. E 64, 061907, for research and education.

    Parameters
    ----------
    cache : path-like, optional
        The default is ``$SEIZGPU_CACHE``, or the system's cache folder.
    url : str, optional
        A mirror. The default is ``$SEIZGPU_BONN_URL``, or the University Hospital Bonn's site.

    Returns
    -------
    Path
        A folder with the five archives, which `Database` reads as it is.
    """
    import pooch

    folder = cache_folder(cache) / "bonn"
    prefix = (url or os.environ.get("SEIZGPU_BONN_URL") or BONN_URL).rstrip("/")
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        for name, digest in BONN_FILES.items():
            pooch.retrieve(
                f"{prefix}/{name}",
                digest,
                Path(name).name,
                folder,
                downloader=pooch.HTTPDownloader(timeout=30),
            )
    except (OSError, ValueError) as error:
        if getattr(error, "filename", None):
            raise
        cause = "its hash is not the expected one" if "hash" in str(error) else type(error).__name__
        raise ValueError(
            f"Could not download the Bonn data's {Path(name).name} ({cause}). "
            f"Get {', '.join(f'{BONN_URL}{path}' for path in BONN_FILES)} "
            "and set data.path to their folder, or to your own EEG."
        ) from None
    finally:
        logger.setLevel(level)
    return folder
