"""From a path or a web address to bytes, within the limits of size and time."""

import re
import threading
from concurrent.futures import Future
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import urlopen

MAX_MB = 20
#: How each kind of archive begins. A workbook is a zip archive too, with known parts.
_PACKED = re.compile(
    rb"(?s)(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh\d1AY)|(?P<xz>\xfd7zXZ)|(?P<rar>Rar!\x1a)"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd)|(?P<sevenzip>7z\xbc\xaf)|(?P<tar>.{257}ustar[\0 ])"
    rb"|(?P<zip>PK\x03\x04(?=.*PK\x05\x06)"
    rb"(?!.*(?:\[Content_Types]|docProps/|xl/work|mimetypeapp)))"
)


def load(source: str, timeout: float) -> tuple[bytes, str]:
    """The contents of a file or of a web address, and any charset that came with it."""
    limit, charset = MAX_MB * 10**6, ""
    if re.match("(?i)https?://", source):
        data, charset = _download(source, limit, timeout)
    elif (path := Path(source).expanduser()).is_dir():
        raise ValueError("this is a folder, not a file")
    else:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    if len(data) > limit:
        raise ValueError(f"the file is over the limit of {MAX_MB} MB")
    if packed := _PACKED.match(data):
        raise ValueError(
            f"this is an archive ({packed.lastgroup}); save it, unpack it, and pass "
            "the path of the CSV or xlsx file inside"
        )
    return data, charset


def _download(address: str, limit: int, timeout: float) -> tuple[bytes, str]:
    """What an address holds, cut off just past the limit.

    A socket's own timeout starts again with every byte, and does not cover the search
    for the host. So a thread does the work, and the caller waits for that thread.
    """
    outcome: Future = Future()

    def fetch() -> None:
        try:
            with urlopen(quote(address, safe="%/:?=&#+,;@[]"), None, timeout) as reply:
                data = reply.read(limit + 1)
                if reply.length and len(data) <= limit:  # promised, and never came
                    raise ConnectionError("the download was cut short")
                outcome.set_result((data, reply.headers.get_content_charset("")))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=fetch, daemon=True).start()
    advice = "or download the file and pass its path"
    try:
        return outcome.result(timeout)
    except HTTPError as error:
        error.close()
        remedy = f"check the address, {advice}"
        if error.code in (408, 429) or error.code >= 500:
            remedy = "it is busy or out of order, so try again later"
        raise ConnectionError(
            f"{address}: the server answered {error.code} ({error.reason}); {remedy}"
        ) from None
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", error)
        if isinstance(cause, TimeoutError):
            raise TimeoutError(
                f"{address}: timed out after {timeout:g} seconds; check that you are "
                f"online, raise timeout=, {advice}"
            ) from None
        raise ConnectionError(
            f"{address} could not be fetched ({cause}). You may be offline: "
            f"check the connection and the address, {advice}"
        ) from None
