"""A location is an absolute path or an HTTP address."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit


def is_url(location: str) -> bool:
    return bool(
        re.match(r"(?i)https?://([^/@]*@)?(\[[0-9a-f:]+\]|[\w.-]+)(:\d+)?([/?]|$)", location)
    )


def name_of(location: str) -> str:
    return Path(unquote(urlsplit(location).path) if is_url(location) else location).name


def without_password(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
