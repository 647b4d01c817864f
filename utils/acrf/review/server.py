"""Serving the page on this computer alone, to whoever has its address."""

import logging
import secrets
import signal
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import waitress
from flask import Flask, Response, abort, jsonify, request, send_from_directory
from werkzeug.exceptions import HTTPException

from acrf.api.reviewing import Results
from acrf.errors import AcrfError, remedy_for
from acrf.review.routes import routes

_LOOPBACK = "127.0.0.1"
_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_LARGEST_REQUEST = 2**20  # bytes


def make_app(results: Results, token: str) -> Flask:
    """Every path starts with the token. A cookie would also be sent to other servers on this computer."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_REQUEST
    app.register_blueprint(routes(results), url_prefix=f"/{token}/api")

    @app.before_request
    def admit() -> None:
        # Another site's page can give this computer a name of its own, so the name is checked.
        if request.host.partition(":")[0] not in (_LOOPBACK, "localhost"):
            abort(403, "This page is served only to this computer, by its own name.")
        if request.origin not in (None, f"http://{request.host}"):
            abort(403, "Other sites may not use this page.")
        if not secrets.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "Use the whole address that acrf review printed. It is new at each start.")

    @app.get(f"/{token}/")
    @app.get(f"/{token}/<name>")
    def page(name: str = "index.html") -> Response:
        return send_from_directory(_PAGE, name, mimetype=_TYPES.get(Path(name).suffix))  # Windows's may be wrong

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> tuple[Response, int]:
        return jsonify(error=error.description), error.code or 500

    @app.errorhandler(AcrfError)
    def explain(error: AcrfError) -> tuple[Response, int]:
        return jsonify(error=str(error)), 422

    @app.errorhandler(OSError)
    def explain_the_system(error: OSError) -> tuple[Response, int]:
        return jsonify(error=f"{error.filename or 'A file'}: {error.strerror}. {remedy_for(error)}"), 422

    return app


def serve(results: Results, *, port: int = 0, browser: bool = True, on_ready: Callable[[str], None] = print) -> None:
    """Until Ctrl-C. `on_ready` is given the address. Port 0 is any that is free."""
    if not 0 <= port < 2**16:
        raise AcrfError(f"there is no port {port}. Use one from 1024 to 65535, or leave it out.")
    results.claim()
    token = secrets.token_urlsafe(24)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # requests wait whenever the view is dragged
    try:
        server = waitress.create_server(make_app(results, token), host=_LOOPBACK, port=port, threads=6)
    except OSError as error:
        raise AcrfError(f"port {port} cannot be used ({error.strerror}). Choose another, or leave it out.") from None
    address = f"http://{_LOOPBACK}:{server.effective_port}/{token}/"
    with suppress(ValueError):  # only the main thread may
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    on_ready(address)
    if browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    try:
        server.run()
    finally:
        results.close()
