"""Where results are kept between runs. SPECDSE_CACHE names another folder, or none if empty."""

import os
from pathlib import Path


def cache_folder() -> Path | None:
    """The folder, which need not exist yet."""
    from platformdirs import user_cache_dir

    folder = os.environ.get("SPECDSE_CACHE", user_cache_dir("specdse", appauthor=False))
    return Path(folder) if folder else None
