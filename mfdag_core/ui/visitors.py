"""Recognise a returning browser by a random cookie, so that a reload keeps its work."""

import secrets
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

import streamlit as st

Work = TypeVar("Work")

MOST_VISITORS = 32
KEPT_SECONDS = 12 * 3600.0


class Registry(Generic[Work]):
    """Work by token. Past `most`, empty work goes first, then the longest unused."""

    def __init__(
        self,
        is_empty: Callable[[Work], bool],
        most: int = MOST_VISITORS,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._is_empty, self._most, self._clock = is_empty, most, clock
        self._entries: dict[str, tuple[Work, float]] = {}
        self._lock = threading.Lock()

    def find(self, token: str) -> Work | None:
        with self._lock:
            self._expire()
            return self._entries[token][0] if token in self._entries else None

    def keep(self, token: str, work: Work) -> None:
        with self._lock:
            self._expire()
            self._entries.pop(token, None)
            if len(self._entries) >= self._most:
                empty = (key for key, (old, _) in self._entries.items() if self._is_empty(old))
                del self._entries[next(empty, next(iter(self._entries)))]
            self._entries[token] = (work, self._clock())

    def _expire(self) -> None:
        oldest = self._clock() - KEPT_SECONDS
        self._entries = {key: entry for key, entry in self._entries.items() if entry[1] > oldest}


def recall(registry: Registry[Work]) -> Work | None:
    """The work that this browser left. A token that the server did not issue is never adopted."""
    token = st.context.cookies.get(_cookie_name(), "")
    work = registry.find(token)
    if work is not None:
        st.session_state["visitor"] = token
    return work


def remember(registry: Registry[Work], work: Work) -> None:
    """Keep the work for this browser, and give the browser its cookie."""
    token = st.session_state.setdefault("visitor", secrets.token_urlsafe(32))
    registry.keep(token, work)
    st.html(
        f"<script>document.cookie = '{_cookie_name()}={token}; Path=/; SameSite=Strict'"
        " + (location.protocol === 'https:' ? '; Secure' : '')</script>",
        unsafe_allow_javascript=True,
    )


def _cookie_name() -> str:
    """Browsers share cookies between ports, and two servers must not overwrite each other's."""
    return f"mfdag_{st.get_option('server.port')}"
