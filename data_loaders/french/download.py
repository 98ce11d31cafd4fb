"""One file of French's library, through pandas-datareader, giving up soon on a dead server."""

import threading
import time
from concurrent.futures import Future, wait
from typing import Any

import requests
from pandas_datareader.famafrench import FamaFrenchReader
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from data_loaders.common import limits

TIMEOUT_SECONDS = 10.0  # for each piece of the file, so that a slow line still gets all of it
_PIECE_BYTES = 1 << 15
# A busy server is asked again at once, after 1 s and after 2 s, which fits within the timeout.
RETRIES = Retry(
    total=3,
    connect=1,
    other=0,
    backoff_factor=0.5,
    status_forcelist=(408, 429, 500, 502, 503, 504),
    raise_on_status=False,
    respect_retry_after_header=False,
)
_CHECK_PROXY = "check the variables HTTPS_PROXY, HTTP_PROXY and NO_PROXY"


class FetchError(Exception):
    """The download failed. The message is a clause, for use inside a longer sentence."""


class _Session(requests.Session):
    """Adds what pandas-datareader lacks: limits on size and time, and the cause of a failure."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = time.monotonic() + TIMEOUT_SECONDS
        self.body = b""
        for scheme in ("https://", "http://"):
            self.mount(scheme, HTTPAdapter(max_retries=RETRIES))

    def get(self, url: Any, *args: Any, **options: Any) -> requests.Response:
        if str(url).startswith("https:"):
            self.adapters.pop("http://", None)  # follow no redirect to plain HTTP
        try:
            with super().get(url, *args, **options, stream=True) as response:
                self.body = self._body(response)
                return response
        except requests.RequestException as error:
            late = time.monotonic() >= self.deadline
            raise FetchError(_too_slow(url) if late else _cause(error)) from error

    def _body(self, response: requests.Response) -> bytes:
        status = response.status_code
        if status == requests.codes.not_found:
            raise FetchError("the library has no such file (404); check the name's spelling")
        if status == requests.codes.proxy_authentication_required:
            raise FetchError(f"the proxy wants a user name and password (407); {_CHECK_PROXY}")
        if status != requests.codes.ok:
            raise FetchError(f"{_other_end(response.url)} answered with status {status}")
        body = bytearray()
        for chunk in response.iter_content(_PIECE_BYTES):
            body += chunk
            if len(body) > limits.MAX_DOWNLOAD_BYTES:
                raise FetchError(f"it is over the limit of {limits.MAX_DOWNLOAD_BYTES:,} bytes")
            if time.monotonic() > self.deadline:
                raise FetchError(_too_slow(response.url))
            self.deadline = time.monotonic() + TIMEOUT_SECONDS
        return bytes(body)


class _Reader(FamaFrenchReader):
    """The reader with our address, giving the archive's bytes so that they can be cached."""

    def __init__(self, name: str, address: str, session: _Session) -> None:
        super().__init__(name, retry_count=0, pause=0, timeout=TIMEOUT_SECONDS, session=session)
        self.address = address

    @property
    def url(self) -> str:
        return self.address

    def _read_one_data(self, url: str, params: object) -> bytes:
        self._get_response(url)
        return self.session.body


def fetch(name: str, address: str) -> bytes:
    """The file's bytes.

    A socket's timeout covers neither a name look-up nor a server that sends a byte now and then,
    so the request runs in a daemon thread, which is abandoned at the deadline.
    """
    outcome: Future[bytes] = Future()
    session = _Session()

    def work() -> None:
        try:
            outcome.set_result(_Reader(name, address, session).read())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True, name="french-download").start()
    while not outcome.done() and time.monotonic() < session.deadline:
        wait([outcome], 0.1)  # on Windows a long wait does not hear Ctrl-C
    try:
        return outcome.result(0)
    except TimeoutError:
        raise FetchError(_too_slow(address)) from None
    except (OSError, ValueError) as error:  # such as a malformed address or proxy
        raise FetchError(str(error)) from error


def _other_end(address: str) -> str:
    proxy = requests.utils.select_proxy(address, requests.utils.get_environ_proxies(address))
    return "the proxy, or the server behind it," if proxy else "the server"


def _too_slow(address: str) -> str:
    return f"{_other_end(address)} sent next to nothing for {TIMEOUT_SECONDS:g} s"


def _cause(error: requests.RequestException) -> str:
    causes = requests.exceptions
    if isinstance(error, causes.ProxyError | causes.InvalidProxyURL):
        return f"the proxy cannot be reached, or refuses the connection; {_CHECK_PROXY}"
    if isinstance(error, causes.SSLError):
        return "the secure connection failed; behind a company proxy, set REQUESTS_CA_BUNDLE"
    if isinstance(error, causes.ChunkedEncodingError):
        return "the connection broke off part way"
    if isinstance(error, causes.ConnectionError):
        return "the server cannot be reached"
    if isinstance(error, causes.InvalidSchema | causes.MissingSchema):
        return "the address, or the one it leads to, is not an HTTPS address"
    return str(error)
