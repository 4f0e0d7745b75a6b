"""One spelling for hardware addresses."""

import re

_SILABS_PREFIXES = ("ble-pd-", "ble-sr-")  # a public or a static random Bluetooth address
_ADDRESS = re.compile(
    r"""[0-9a-f]{2}([:\- ]?)[0-9a-f]{2}(?:\1[0-9a-f]{2}){4}(?:(?:\1[0-9a-f]{2}){2})?  # MAC or EUI-64
      | [0-9a-f]{4}(?:\.[0-9a-f]{4}){2,3}                                            # dotted groups""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_SEPARATORS = str.maketrans("", "", ":-. ")


def canonical_id(text: str) -> str:
    """Write a MAC or EUI-64 in lower case without separators; leave any other id as it is."""
    address = text.split("-", 2)[2] if text.startswith(_SILABS_PREFIXES) else text
    return address.translate(_SEPARATORS).lower() if _ADDRESS.fullmatch(address) else text
