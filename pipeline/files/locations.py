"""Locations, which identify inputs in the store, in tensors and in messages.

A location is an absolute path, or an HTTP address with its password and tokens removed.
"""

import hashlib
import re
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

# These query parameters grant access to a file, and never choose one. Leaving a name out of this
# list costs only a request, but a name that is wrongly in it would confuse two files.
CREDENTIAL = re.compile(
    r"(?i)(.*[-_])?(sig|signature|secret|password|auth|authorization|jwt|hmac|credential|sas)"
    r"|(access|auth|api|app|id|security|session|[$]*app)?[-_]?token|(api|access)[-_]?key"
    r"|x-(amz|goog)-.*|expires|expiry|exp|policy|key-pair-id|awsaccesskeyid|googleaccessid"
    r"|sv|ss|srt|sp|se|st|spr|sr|sip|sk(oid|tid|t|e|s|v)"  # These are Azure's.
)
# In a location, this fragment stands for the rest of the query.
QUERY_MARK = re.compile(r"query-[0-9a-f]{12}")


def is_url(location: str) -> bool:
    """Whether a text is a well-formed HTTP or HTTPS address."""
    try:
        urlsplit(location)
    except ValueError:  # It must not escape, as its message could quote a password.
        return False
    host = r"(?i)https?://([^/?#]*@)?(\[[0-9a-f:]+\]|[\w.-]+)(:\d+)?"
    return bool(re.match(rf"{host}([/?]|$|#{QUERY_MARK.pattern}$)", location))


@lru_cache(maxsize=4096)
def name_of(location: str) -> str:
    """Give the file name at the end of a path or address."""
    return Path(unquote(urlsplit(location).path) if is_url(location) else location).name


def bare(url: str) -> str:
    """Reduce an address to its scheme, host and path."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="", fragment="").geturl()


def location_of(address: str) -> str:
    """Make the location of a path or address.

    Credentials are dropped. Any other query parameters may choose the data, so a digest of them is
    kept as the fragment.

    >>> location_of("https://me:secret@host/trips.csv?token=secret")
    'https://host/trips.csv'
    >>> location_of("https://host/trips.csv?year=2019&token=a") == location_of("https://host/trips.csv?year=2019")
    True
    >>> location_of("https://host/trips.csv?year=2019") == location_of("https://host/trips.csv?year=2020")
    False
    """
    if not is_url(address):
        return address
    parts = urlsplit(address)
    pairs = parse_qsl(parts.query, keep_blank_values=True, encoding="latin-1")
    if choosing := [pair for pair in pairs if not CREDENTIAL.fullmatch(pair[0])]:
        return f"{bare(address)}#query-{hashlib.sha256(repr(choosing).encode()).hexdigest()[:12]}"
    return bare(address) + (f"#{parts.fragment}" if QUERY_MARK.fullmatch(parts.fragment) else "")


def alias(location: str) -> str:
    """Disguise a location for a file that may be shared. A path becomes its name and a digest.

    >>> alias("/home/me/trips.csv")
    'trips.csv#70cbcd7c908d'
    """
    if is_url(location):
        return location_of(location)
    digest = hashlib.sha256(location.encode(errors="replace")).hexdigest()
    return f"{Path(location).name}#{digest[:12]}"


def append_path(url: str, path: str) -> str:
    """Append a path to an address, keeping its password and query.

    >>> append_path("https://host/tlc/?token=a/b", "misc/zones.zip")
    'https://host/tlc/misc/zones.zip?token=a/b'
    """
    parts = urlsplit(url)
    return parts._replace(path=f"{parts.path.rstrip('/')}/{path}").geturl()


def strip_path(url: str, path: str) -> str:
    """Remove `path` from the end of an address's path, if it is there."""
    parts = urlsplit(url)
    return parts._replace(path=parts.path.rstrip("/").removesuffix(f"/{path}")).geturl()


def redacted(text: str) -> str:
    """Remove any password and query from what may be a mistyped address, for a message.

    >>> redacted("htp://me:pass/word@host/tlc?token=secret")
    'htp://host/tlc'
    """
    scheme, rest = re.findall(r"(?s)^(.*?\w:/+)?(.*)", text)[0]
    before, _, query = rest.partition("?")
    if ":" in before and "@" in query:  # The ? may lie inside a password.
        return f"{scheme}…"
    return scheme + re.sub(r"(?s)[^/]*:.*@", "", before)
