"""Where snapshots come from: an address that is polled, or a folder that they appear in."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from http.client import HTTPException
from math import inf
from pathlib import Path
from threading import Thread
from typing import Protocol
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

from railbase.errors import InputError
from railbase.messages import brief, printable, quote
from railbase.stopwatch import now, unix_time
from railmpc.realtime.messages import MAX_SNAPSHOT_BYTES, TOO_LARGE

CHUNK_BYTES = 1 << 16
LONGEST_PAUSE_S = 3600  # A server is granted no longer pause.
MOST_HANGING = 8  # requests that were given up, and that a slow server still keeps open
_HEADER = re.compile(r"[\w!#$%&'*+.^`|~-]+:[ -~]*", re.ASCII)


@dataclass(frozen=True)
class Reply:
    """The bytes that came, or why none did. `name` is the file's, if it is one."""

    data: bytes = b""
    trouble: str = ""
    name: str = ""


class Source(Protocol):
    """A source gives a feed's snapshots. It never raises for what a server or a file does."""

    def poll(self) -> Iterator[Reply]:
        """Yield what has come since the last time."""


def open_source(place: str, timeout_s: float, headers: Mapping[str, str]) -> Source:
    """Return an address or a folder, by how it is written."""
    if re.match(r"\w\w+://", place):
        return Address(place, timeout_s, headers)
    if not Path(place).is_dir():
        found = "this is a file" if Path(place).exists() else "there is no such folder"
        raise InputError(f"{printable(place)}: {found}. Give a folder of snapshots, or an address with http or https.")
    return Folder(Path(place))


class Address:
    """Neither the address nor the headers are ever shown or stored, as they may hold a key."""

    def __init__(self, url: str, timeout_s: float, headers: Mapping[str, str]) -> None:
        sound = False
        with suppress(ValueError):
            parts = urlsplit(url)
            sound = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        if not sound or not re.fullmatch("[!-~]+", url) or "@" in parts.netloc:
            raise InputError(
                "The feed's address cannot be used. Give one with http or https and a host, with no spaces, and put "
                "any password in a header."
            )
        for name, value in headers.items():
            if not _HEADER.fullmatch(f"{name}:{value}"):
                raise InputError(f"The header {quote(name)} has a character that HTTP does not allow. Remove it.")
        self._url = url
        self._timeout_s = timeout_s
        self._headers = headers
        self._too_slow = Reply(trouble=f"no whole answer came within {timeout_s:g} s")
        self._hanging: list[Thread] = []
        self._paused_until = -inf

    def poll(self) -> Iterator[Reply]:
        """Ask in a thread, as no time-out of a socket bounds the sum of looking up, redirects, headers and body."""
        self._hanging = [thread for thread in self._hanging if thread.is_alive()]
        if now() < self._paused_until:
            yield Reply(trouble="the server has asked for a pause")
        elif len(self._hanging) >= MOST_HANGING:
            yield self._too_slow
        else:
            replies: list[Reply] = []
            self._hanging.append(thread := Thread(target=lambda: replies.append(self._ask()), daemon=True))
            thread.start()
            thread.join(self._timeout_s)
            yield replies[0] if replies else self._too_slow

    def _ask(self) -> Reply:
        try:
            return self._fetch()
        except HTTPError as error:
            error.close()
            if error.code in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
                self._paused_until = now() + min(_pause_s(error.headers), LONGEST_PAUSE_S)
            return Reply(trouble=f"the server answered with status {error.code}")
        except (OSError, HTTPException, ValueError) as error:
            reason = getattr(error, "reason", error)
            if isinstance(reason, TimeoutError):
                return self._too_slow
            return Reply(trouble=f"the request failed ({brief(getattr(reason, 'strerror', '') or reason, 80)})")

    def _fetch(self) -> Reply:
        request = Request(self._url)
        for name, value in self._headers.items():
            request.add_unredirected_header(name, value)  # a key is not handed on to another server
        deadline = now() + self._timeout_s
        data = bytearray()
        with urlopen(request, timeout=self._timeout_s) as answer:
            while chunk := answer.read1(CHUNK_BYTES):
                data += chunk
                if len(data) > MAX_SNAPSHOT_BYTES:
                    return Reply(trouble=TOO_LARGE)
                if now() > deadline:
                    raise TimeoutError
            return Reply(trouble="the answer was cut short") if answer.length else Reply(bytes(data))


def _pause_s(headers: Message) -> float:
    """Return the pause that `Retry-After` asks for, in seconds or as a date by the server's own clock."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    until, sent = (parsedate_tz(text) for text in (asked, headers.get("Date", "")))
    with suppress(ValueError, OverflowError):
        return mktime_tz(until) - (mktime_tz(sent) if sent else unix_time()) if until else 0
    return 0


class Folder:
    """Files are taken in the order of their names, with numbers counted as such. One that changes is read again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[Path, tuple[int, int]] = {}

    def poll(self) -> Iterator[Reply]:
        try:
            paths = [path for path in self._folder.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            yield Reply(trouble=f"the folder cannot be read ({error.strerror})")
            return
        self._read = {path: self._read[path] for path in paths if path in self._read}
        for path in sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(30), path.name)):
            if reply := self._news(path):
                yield reply

    def _news(self, path: Path) -> Reply | None:
        name = printable(path.name)
        try:
            status = path.stat()
            if not path.is_file() or self._read.get(path) == (version := (status.st_mtime_ns, status.st_size)):
                return None
            self._read[path] = version
            large = status.st_size > MAX_SNAPSHOT_BYTES
            return Reply(trouble=TOO_LARGE, name=name) if large else Reply(path.read_bytes(), name=name)
        except FileNotFoundError:
            return None
        except OSError as error:
            return Reply(trouble=f"it cannot be read ({error.strerror})", name=name)
