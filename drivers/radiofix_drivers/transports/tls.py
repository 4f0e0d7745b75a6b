"""How servers' certificates are checked."""

import ssl
from pathlib import Path


def client_context(ca_file: Path | None = None) -> ssl.SSLContext:
    """Checks the chain, the dates and the host name, alike in every version of Python."""
    context = ssl.create_default_context(cafile=ca_file)
    # From 3.13, Python also insists on extensions that an authority made with plain `openssl req` lacks.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
