"""What a server means by anything but the file: not published, throttled, refused or failing."""

import re
import time
from email.utils import parsedate_to_datetime
from http.client import responses
from urllib.parse import urlsplit

import requests

from pipeline.fetch.errors import NotPublishedError, RangeRefused, RefusedError, Trouble, TryAgain

PAGE_BYTES = 4096  # enough of an error page to tell what it is
# S3 denies access to a file that is not there, unless its bucket may be listed.
ABSENT_CODES = ("AccessDenied", "NoSuchKey", "BlobNotFound")
THROTTLING_CODES = ("SlowDown", "ServerBusy")
LAPSED_TOKEN = re.compile(rb"(?i)<Message>[^<]*(expired|not (yet )?valid)")


def check_status(response: requests.Response) -> None:
    if response.status_code not in (200, 206):
        raise meaning(response, response.raw.read(PAGE_BYTES, decode_content=True))


def is_page(head: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")


def meaning(response: requests.Response, page: bytes) -> Exception:
    """The error for an answer that begins with `page`, and is not the file."""
    status, wait = response.status_code, _retry_after(response.headers.get("Retry-After", ""))
    found = re.search(rb"(?s)<Error\b.*?<Code>\s*([A-Za-z.]{1,64})\s*</Code>", page)
    code = found[1].decode() if found else ""
    said = f"{status} {code}".strip()
    if status == 416 or (
        status in (400, 501) and not code and "," in response.request.headers["Range"]
    ):
        return RangeRefused(f"the server refused the bytes asked for ({said})")
    if code in THROTTLING_CODES or status == 429 or (status == 503 and wait):
        return TryAgain(f"the server is throttling requests ({said})", Trouble.THROTTLED, wait)
    if status >= 500 or status == 408:
        return TryAgain(f"the server failed ({said})", wait=wait)
    if code and LAPSED_TOKEN.search(page):
        return RefusedError(
            f"the token in the address has expired or is not valid ({said}). Give a new one."
        )
    if code in ABSENT_CODES or (status in (404, 410) and not code):
        signed = status == 403 and urlsplit(response.url).query
        doubt = ", as it may also to a wrong token" if signed else ""
        return NotPublishedError(f"the server answered {said}{doubt}")
    if not code and (status == 403 or (status < 300 and is_page(page))):
        how = said if status == 403 else f"HTML sent as {status}"
        return TryAgain(f"the server is throttling requests ({how})", Trouble.THROTTLED, wait)
    return RefusedError(
        f"the server refused the request ({status} {code or responses.get(status, 'Unknown')}). "
        "Check the address, and any token or password in it."
    )


def _retry_after(header: str) -> float:
    try:
        if header.strip().replace(".", "", 1).isdigit():
            return float(header)
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0.0)
    except ValueError:
        return 0.0
