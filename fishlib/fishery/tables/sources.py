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
_CHUNK = 65_536


def load(source: str, timeout: float) -> bytes:
    """The contents of a file or of a web address."""
    limit = MAX_MB * 10**6
    if re.match("(?i)https?://", source):
        data = _download(source, limit, timeout)
    elif (path := Path(source).expanduser()).is_dir():
        raise ValueError("this is a folder, not a file")
    else:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    if len(data) > limit:
        raise ValueError(f"the file is over the limit of {MAX_MB} MB")
    return data


def _download(address: str, limit: int, timeout: float) -> bytes:
    """What an address holds, cut off just past the limit.

    A socket's own timeout starts again with every byte, and does not cover the search
    for the host. So a thread does the work, and the caller waits for that thread.
    """
    outcome: Future[bytes] = Future()

    def fetch() -> None:
        data = bytearray()
        try:
            with urlopen(quote(address, safe="%/:?=&#+,;@[]"), None, timeout) as reply:
                while chunk := reply.read1(_CHUNK):
                    data += chunk
                    if len(data) > limit or outcome.cancelled():
                        break
                else:
                    if reply.length:  # the bytes that were promised and never came
                        raise ConnectionError("the download was cut short")
            outcome.set_result(bytes(data))
        except Exception as error:
            if not outcome.cancelled():
                outcome.set_exception(error)

    threading.Thread(target=fetch, daemon=True).start()
    advice = "or download the file and pass its path"
    try:
        return outcome.result(timeout)
    except HTTPError as error:
        error.close()
        raise ConnectionError(
            f"{address}: the server answered {error.code} ({error.reason}); "
            f"check the address, {advice}"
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
    finally:
        outcome.cancel()
