"""How the editor says no."""


class RefusedError(ValueError):
    """What the page asked for cannot be done. The message is for the user, and holds no secret."""


class ConflictError(RefusedError):
    """Somebody else has changed what was to be replaced."""
