"""The pages' paths below the reports folder. Users' text cannot lead out of it."""

import hashlib
import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def slug(text: str) -> str:
    """A short, safe part of a file name. It may be shared by two texts, so add an id to it."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower())[:40].strip("-") or "page"


def experiment_page_name(asset: str, experiment_id: str) -> str:
    return f"experiments/{slug(asset)}-{slug(experiment_id)}.html"


def asset_page_name(asset: str) -> str:
    return f"assets/{slug(asset)}-{hashlib.sha256(asset.encode()).hexdigest()[:8]}.html"


def tuning_page_name(asset: str) -> str:
    return asset_page_name(asset).replace("assets/", "tuning/", 1)
