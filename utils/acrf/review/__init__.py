"""The review page, and the thin server behind it. docs/review.md describes them."""

from acrf.errors import needing

with needing("flask waitress", "review"):
    from acrf.review.server import serve

__all__ = ["serve"]
