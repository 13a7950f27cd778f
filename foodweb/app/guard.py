"""Who may reach the page: only a browser on this machine that has the printed address."""

import re
import secrets
from base64 import b64encode
from hashlib import sha256

from starlette.responses import PlainTextResponse
from starlette.status import WS_1008_POLICY_VIOLATION
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from foodweb.io.tables.limits import MAX_BYTES

_POLICY = (
    "default-src 'self'; script-src 'self' {scripts}; connect-src 'self' ws://{host}; img-src 'self' data:;"
    " style-src 'self' 'unsafe-inline'; object-src 'none'; form-action 'none'; frame-ancestors 'none'"
)


class Guard:
    """ASGI middleware that admits only requests with the right host, origin and secret token.

    The token is the first part of every path. A cookie would be sent to this machine's other servers too.
    """

    def __init__(self, app: ASGIApp, port: int, html: str) -> None:
        """Make a new token, and a content security policy that lets only the inline scripts of this `html` run."""
        self.app = app
        self.host = f"127.0.0.1:{port}"
        self._root = f"/{secrets.token_urlsafe(24)}"
        self.address = f"http://{self.host}{self._root}/"
        scripts = re.findall("<script>(.*?)</script>", html, re.DOTALL)
        digests = (b64encode(sha256(script.encode()).digest()).decode() for script in scripts)
        self._policy = _POLICY.format(host=self.host, scripts=" ".join(f"'sha256-{digest}'" for digest in digests))

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        """Return the HTTP status and the text with which to refuse a request, or None if it may pass."""
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        allowed_origins: list[str | None] = [f"http://{self.host}"]
        if scope["type"] == "http":  # a websocket must say where it comes from
            allowed_origins.append(None)
        path_start = scope["path"][: len(self._root) + 1].encode(errors="replace")
        if (
            headers.get("host") != self.host
            or headers.get("origin") not in allowed_origins
            or not secrets.compare_digest(path_start, f"{self._root}/".encode())
        ):
            return 403, "Open the whole address that `foodweb app` printed."
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_BYTES:
            return 413, f"An upload must say its size, and be at most {MAX_BYTES:,} bytes."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse a request, or pass it on to the app and add the security headers to the response."""

        async def send_with_headers(message: Message) -> None:
            """Send a message, with the security headers added if it starts a response."""
            if message["type"] == "http.response.start":
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"content-security-policy", self._policy.encode()),
                    (b"referrer-policy", b"same-origin"),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return
        refusal = self._refusal(scope)
        if not refusal:
            await self.app({**scope, "root_path": self._root}, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": WS_1008_POLICY_VIOLATION})
        else:
            status, text = refusal
            await PlainTextResponse(text, status)(scope, receive, send)
