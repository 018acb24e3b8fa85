"""``read_table`` on a web address, served from this machine."""

import gzip
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fishlib import read_table
from fishlib.fishery.tables import sources

TABLE = b"t,x\n1,5\n2,6\n"
OK = b"HTTP/1.0 200 OK\r\n"
BUSY = [408, 429, 500, 502, 503, 504]
#: A heading, the encoding that it is sent in, and the charset that the server names.
CHARSETS = [
    ("połów", "iso-8859-2", "ISO-8859-2"),
    ("улов", "koi8-r", "koi8-r"),
    ("漁獲量", "shift_jis", '"Shift_JIS"'),
    ("þíá €", "cp1252", "ISO-8859-1"),
    ("año", "utf-8", "ISO-8859-1"),
    ("año", "utf-16", "utf-8"),
    ("año", "cp1252", "utf-8"),
    ("año", "cp1252", "unheard-of"),
]


def labelled(heading, encoding, charset):
    label = f"Content-Type: text/csv; charset={charset}\r\n\r\n"
    return OK + label.encode() + f"t,{heading}\n1,5\n".encode(encoding)


#: What each path sends at once, and what it then sends again and again.
REPLIES = {
    "/a%20b.csv?raw=1": (OK + b"\r\n" + TABLE, b""),
    "/moved": (b"HTTP/1.0 302 Found\r\nLocation: /a%20b.csv?raw=1\r\n\r\n", b""),
    "/absent": (b"HTTP/1.0 404 Not Found\r\n\r\n", b""),
    **{f"/{code}": (b"HTTP/1.0 %d No\r\n\r\n" % code, b"") for code in BUSY},
    **{f"/{k}": (labelled(*case), b"") for k, case in enumerate(CHARSETS)},
    "/packed": (OK + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(TABLE), b""),
    "/page": (OK + b"\r\n<!DOCTYPE html>", b""),
    "/short": (OK + b"Content-Length: 99\r\n\r\n" + TABLE, b""),
    "/endless": (OK + b"\r\n", TABLE * 50_000),
    "/slow-body": (OK + b"\r\n" + TABLE, b"1"),
    "/slow-header": (OK + b"Server: ", b"a"),
}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(scope="module")
def site():
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            first, again = REPLIES[self.path]
            with suppress(ConnectionError):
                self.wfile.write(first)
                while again and not finished.wait(0.02):
                    self.wfile.write(again)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield f"http://127.0.0.1:{server.server_port}"
        finished.set()
        server.shutdown()


@pytest.mark.parametrize("path", ["/a b.csv?raw=1", "/a%20b.csv?raw=1", "/moved"])
def test_a_table_is_fetched(site, path):
    assert read_table(site + path).to_dict("list") == {"t": [1, 2], "x": [5, 6]}


@pytest.mark.parametrize(
    ("path", "kind", "message"),
    [
        ("/absent", ConnectionError, "404.*check the address"),
        *[(f"/{code}", ConnectionError, f"{code}.*busy.*again later") for code in BUSY],
        ("/packed", ValueError, "archive.*gzip"),
        ("/page", ValueError, "raw file"),
        ("/short", ConnectionError, "cut short"),
        ("/endless", ValueError, "limit of 1 MB"),
    ],
)
def test_a_bad_reply_is_refused(site, monkeypatch, path, kind, message):
    monkeypatch.setattr(sources, "MAX_MB", 1)
    with pytest.raises(kind, match=message):
        read_table(site + path)


@pytest.mark.parametrize("k", range(len(CHARSETS)))
def test_the_servers_charset_is_used_unless_it_cannot_be_right(site, k):
    assert list(read_table(f"{site}/{k}")) == ["t", CHARSETS[k][0]]


def test_the_callers_encoding_comes_before_the_servers(site):
    assert list(read_table(f"{site}/0", encoding="cp1252")) == ["t", "po³ów"]


@pytest.mark.parametrize("path", ["/slow-body", "/slow-header"])
def test_the_timeout_covers_a_slow_drip(site, path):
    with pytest.raises(TimeoutError, match=r"0\.3 seconds.*timeout="):
        read_table(site + path, timeout=0.3)


def test_offline():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
    with pytest.raises(ConnectionError, match=r"offline.*pass its path"):
        read_table(f"http://127.0.0.1:{port}/a.csv")
