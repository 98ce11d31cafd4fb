"""The download and its cache, against a server on the loopback interface."""

import errno
import itertools
import os
import signal
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

from data_loaders import DataError, DownloadError, load
from data_loaders.common import limits
from data_loaders.french import download, library
from tests.data_loaders.samples import RETURNS, assert_expected, french_text, zipped

SOURCE, FILE = "french:3_Things_daily", "3_Things_daily_CSV.zip"
ARCHIVE = zipped(**{"3_Things_daily.csv": french_text()})


def send(body, status=200, length=None):
    def answer(request):
        request.send_response(status)
        request.send_header("Content-Length", length or len(body))
        request.end_headers()
        request.wfile.write(body)

    return answer


def hang(request):
    request.server.closing.wait()


def drip(request):
    send(b"PK", length=10**6)(request)
    while not request.server.closing.wait(0.02):
        request.wfile.write(b"0")


def drip_headers(request):
    request.wfile.write(b"HTTP/1.0 200 OK\r\nServer: ")
    while not request.server.closing.wait(0.02):
        request.wfile.write(b"0")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        self.server.answer(self)

    def do_CONNECT(self):
        self.do_GET()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BACKTEST_DATA_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(download, "RETRIES", download.RETRIES.new(backoff_factor=0))
    return tmp_path / "cache"


@pytest.fixture
def server(cache, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.paths, server.answer, server.closing = [], send(ARCHIVE), threading.Event()
        monkeypatch.setenv("BACKTEST_FRENCH_URL", f"http://127.0.0.1:{server.server_port}/ftp/")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


def test_a_file_is_downloaded_once_and_cached_as_it_came(server, cache):
    first, second = load(SOURCE), load(SOURCE)
    assert_expected(first.returns)
    assert second.returns.equals(first.returns)
    assert second.sha256 == first.sha256
    assert server.paths == [f"/ftp/{FILE}"]
    assert {path.name: path.read_bytes() for path in cache.iterdir()} == {FILE: ARCHIVE}


def test_ff48_cuts_the_papers_period_out_of_a_longer_file(server):
    days = ["2016-12-13", "2016-12-14", "2021-12-01", "2021-12-02"]
    frame = RETURNS[:4].set_axis(type(RETURNS.index)(days))
    server.answer = send(zipped(a=french_text(frame)))
    assert list(load("ff48").returns.index.strftime("%F")) == days[1:3]
    assert list(load("ff48", start="2000", end="2030").returns.index.strftime("%F")) == days
    assert server.paths == ["/ftp/48_Industry_Portfolios_daily_CSV.zip"]


FAILURES = {
    "no such file": send(b"Not found", 404),
    "status 503": send(b"Busy", 503),
    "a web page": send(b"<html>Please sign in</html>"),
    "cut off": send(ARCHIVE[:-100]),
    "broke off": send(ARCHIVE[:-100], length=len(ARCHIVE)),
    "no table of returns": send(zipped(a="Closed, for repairs")),
    "next to nothing": hang,
    "next to nothing for": drip,
    "sent next to nothing": drip_headers,
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_failed_download_names_its_cause_and_caches_nothing(cause, server, cache, monkeypatch):
    server.answer = FAILURES[cause]
    if server.answer in (hang, drip, drip_headers):
        monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.3)
    with pytest.raises(DownloadError, match=cause):
        load(SOURCE)
    assert not list(cache.glob("*"))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to one thread")
def test_ctrl_c_stops_a_download(server, cache):
    def interrupt(request):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        hang(request)

    server.answer = interrupt
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            load(SOURCE)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not list(cache.glob("*"))


def test_a_busy_server_is_asked_again(server):
    answers = iter([send(b"Busy", 503), lambda request: None, send(b"", 429), send(ARCHIVE)])
    server.answer = lambda request: next(answers)(request)
    assert_expected(load(SOURCE).returns)
    assert len(server.paths) == 4


@pytest.mark.parametrize(("status", "requests"), [(503, 4), (404, 1), (403, 1)])
def test_only_a_passing_fault_is_retried_and_not_for_ever(status, requests, server):
    server.answer = send(b"", status)
    with pytest.raises(DownloadError, match=str(status)):
        load(SOURCE)
    assert len(server.paths) == requests


@pytest.mark.parametrize(
    ("scheme", "status", "cause"),
    [
        ("http", 407, "the proxy wants a user name"),
        ("http", 502, "the proxy, or the server.*502"),
        ("https", 403, "the proxy cannot be reached, or refuses.*HTTPS_PROXY"),
    ],
)
def test_a_proxys_fault_is_named(scheme, status, cause, server, monkeypatch):
    own = f"127.0.0.1:{server.server_port}"
    server.answer = send(b"", status)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(f"{scheme}_proxy", f"http://me:secret@{own}")
    monkeypatch.setenv("BACKTEST_FRENCH_URL", f"{scheme}://{own}")
    with pytest.raises(DownloadError, match=cause) as failure:
        load(SOURCE)
    assert "secret" not in str(failure.value)


def test_cached_factors_that_are_too_old_name_two_remedies(server, write):
    def factors(rows):
        return french_text(RETURNS[:rows].abs().div(1000).set_axis(["SMB", "HML", "RF"], axis=1))

    old = write(factors(30), "cache/F-F_Research_Data_Factors_daily.csv")
    with pytest.raises(DataError, match=r"Delete .*Factors_daily\.csv.*--end 2024-02-13"):
        load(SOURCE, risk_free_column="RF")
    assert len(load(SOURCE, risk_free_column="RF", end="2024-02-13").risk_free) == 30
    old.unlink()
    server.answer = send(zipped(a=factors(40)))
    assert len(load(SOURCE, risk_free_column="RF").risk_free) == 40


def test_each_piece_that_arrives_renews_the_timeout(server, monkeypatch):
    seconds = itertools.count(step=download.TIMEOUT_SECONDS / 4)
    clock = SimpleNamespace(monotonic=lambda: next(seconds))
    monkeypatch.setattr(download, "time", clock)
    monkeypatch.setattr(download, "_PIECE_BYTES", 100)
    assert_expected(load(SOURCE).returns)
    assert clock.monotonic() > 5 * download.TIMEOUT_SECONDS


def test_a_download_has_a_size_limit(server, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOWNLOAD_BYTES", 100)
    with pytest.raises(DownloadError, match="over the limit"):
        load(SOURCE)


def test_offline_the_message_has_the_file_its_place_and_the_demo(cache, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{deaf.getsockname()[1]}"
        monkeypatch.setenv("BACKTEST_FRENCH_URL", f"http://me:secret@{host}")
        with pytest.raises(DownloadError, match="cannot be reached") as failure:
            load("ff48")
    file, message = "48_Industry_Portfolios_daily_CSV.zip", str(failure.value)
    assert f"Fetch http://{host}/{file} by other means and save it as {cache / file}" in message
    assert "run demo` needs no network" in message
    assert "secret" not in message


def test_the_default_address_is_https(monkeypatch):
    monkeypatch.delenv("BACKTEST_FRENCH_URL")
    assert library.address_of("X").startswith("https://mba.tuck.dartmouth.edu/")


@pytest.mark.parametrize(
    ("name", "content"),
    [(FILE, ARCHIVE), ("3_Things_Daily.CSV", french_text())],
    ids=["zip", "csv"],
)
def test_a_file_placed_in_the_cache_is_used(name, content, server, write):
    write(content, f"cache/{name}")
    assert_expected(load(SOURCE).returns)
    assert server.paths == []


@pytest.mark.parametrize("content", [ARCHIVE[:-100], b"<html>", b""], ids=["cut", "page", "empty"])
def test_a_damaged_file_in_the_cache_is_named_and_kept(content, server, write):
    path = write(content, f"cache/{FILE}")
    with pytest.raises(DataError, match=f"{FILE}.*deleted"):
        load(SOURCE)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("owner", "step", "code"), [(Path, "mkdir", errno.EROFS), (os, "fsync", errno.ENOSPC)]
)
def test_a_read_only_or_full_cache_only_warns(
    owner, step, code, server, cache, monkeypatch, caplog
):
    def fail(*arguments, **options):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(owner, step, fail)
    assert_expected(load(SOURCE).returns)
    assert f"could not be cached ({os.strerror(code)})" in caplog.text
    assert not list(cache.glob("*"))


def test_two_processes_download_into_one_cache_at_once(server, cache):
    both_asked = threading.Barrier(2, timeout=download.TIMEOUT_SECONDS)

    def answer_together(request):
        both_asked.wait()
        send(ARCHIVE)(request)

    server.answer = answer_together
    program = (
        "import data_loaders.sources.dispatch, data_loaders.assembly.build;"
        "import data_loaders.french.download; print(flush=True); input();"
        f"print(data_loaders.load({SOURCE!r}).returns.shape)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([sys.executable, "-c", program], **pipes) for _ in range(2)]
    for run in runs:
        run.stdout.readline()  # both have done their imports before either asks
    for run in runs:
        print(file=run.stdin, flush=True)
    assert [run.communicate()[0].strip() for run in runs] == ["(40, 3)"] * 2
    assert {path.name: path.read_bytes() for path in cache.iterdir()} == {FILE: ARCHIVE}
