"""One spelling for hardware addresses."""

import re

_ADDRESS = re.compile(
    r"""[0-9a-f]{2}([:\- ]?)[0-9a-f]{2}(?:\1[0-9a-f]{2}){4}(?:(?:\1[0-9a-f]{2}){2})?  # MAC or EUI-64
      | [0-9a-f]{4}(?:\.[0-9a-f]{4}){2,3}                                            # dotted groups""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_SEPARATORS = str.maketrans("", "", ":-. ")


def canonical_id(text: str) -> str:
    """Write a MAC or EUI-64 in lower case without separators; leave any other id as it is."""
    return text.translate(_SEPARATORS).lower() if _ADDRESS.fullmatch(text) else text
