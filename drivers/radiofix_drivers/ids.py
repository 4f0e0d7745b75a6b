"""One spelling for hardware addresses."""

import hashlib
import re

_SILABS_PREFIXES = ("ble-pd-", "ble-sr-")  # a public or a static random Bluetooth address
_ADDRESS = re.compile(
    r"""[0-9a-f]{2}([:\- ]?)[0-9a-f]{2}(?:\1[0-9a-f]{2}){4}(?:(?:\1[0-9a-f]{2}){2})?  # MAC or EUI-64
      | [0-9a-f]{4}(?:\.[0-9a-f]{4}){2,3}                                            # dotted groups""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_IDENTITY_KEY = re.compile(r"irk:[0-9a-f]{32}", re.IGNORECASE | re.ASCII)
_SEPARATORS = str.maketrans("", "", ":-. ")


def canonical_id(text: str) -> str:
    """Write a MAC or EUI-64 in lower case without separators; leave any other id as it is.

    ESPresense names a phone by its secret identity key, which must reach no topic or log. A digest
    of the key stands in for it.
    """
    if _IDENTITY_KEY.fullmatch(text):
        return "irk:" + hashlib.sha256(text.lower().encode()).hexdigest()[:12]
    address = text.split("-", 2)[2] if text.startswith(_SILABS_PREFIXES) else text
    return address.translate(_SEPARATORS).lower() if _ADDRESS.fullmatch(address) else text
