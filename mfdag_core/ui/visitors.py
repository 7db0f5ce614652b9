"""Recognise a returning browser by a random cookie, so that a reload keeps its work."""

import secrets
from typing import TypeVar

import streamlit as st

from mfdag_core.serving import Registry, Work

Kept = TypeVar("Kept", bound=Work)


def recall(registry: Registry[Kept]) -> Kept | None:
    """The work that this browser left. A token that the server did not issue is never adopted."""
    token = st.context.cookies.get(_cookie_name(), "")
    work = registry.find(token)
    if work is not None:
        st.session_state["visitor"] = token
    elif registry.was_dropped(token):
        st.session_state["work_dropped"] = True
    return work


def remember(registry: Registry[Kept], work: Kept) -> None:
    """Keep the work for this browser, and give the browser its cookie."""
    token = st.session_state.setdefault("visitor", secrets.token_urlsafe(32))
    registry.keep(token, work)
    st.html(
        f"<script>document.cookie = '{_cookie_name()}={token}; Path=/; SameSite=Strict'"
        " + (location.protocol === 'https:' ? '; Secure' : '')</script>",
        unsafe_allow_javascript=True,
    )
    if work.empty and st.session_state.get("work_dropped"):
        st.warning(
            "The server ran short of memory and let go of your earlier work. "
            "Open your saved project or your data again."
        )
    elif not work.empty and registry.crowded:
        st.warning("The server is short of memory. Save your project before you leave this tab.")


def _cookie_name() -> str:
    """Browsers share cookies between ports, and two servers must not overwrite each other's."""
    return f"mfdag_{st.get_option('server.port')}"
