"""What it costs to resolve rotating Bluetooth addresses: `python -m benchmarks.identity_keys`.

An hour of a crowd's readings goes through the decoder and the tracker, with and without keys.
"""

import json
import random
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator

from benchmarks.tables import print_table
from radiofix import Tracker, load_config

KEYS, NEW_A_MINUTE, MINUTES = 50, 1_000, 60
LIFETIME = 15  # minutes for which an address is used
HEARD_A_SECOND = 500
LIMIT = 0.02  # of a core

Message = tuple[str, bytes]


def native(addresses: list[str]) -> list[Message]:
    return [("", json.dumps([{"sensor": "a", "target": each, "rssi": -70} for each in addresses]).encode())]


def espresense(addresses: list[str]) -> list[Message]:
    report = b'{"mac":"%b","id":"apple:1005:9-26","rssi":-70}'
    return [("espresense/devices/apple:1005:9-26/a", report % each.encode()) for each in addresses]


def crowd() -> Iterator[list[str]]:
    """The addresses that are heard in each second. All are strangers', which is the dearest case."""
    rng = random.Random(0)
    live: deque[str] = deque(maxlen=NEW_A_MINUTE * LIFETIME)
    for second in range(60 * MINUTES):
        count = (second + 1) * NEW_A_MINUTE // 60 - second * NEW_A_MINUTE // 60
        new = [f"{1 << 46 | rng.getrandbits(46):012x}" for _ in range(count)]
        live.extend(new)
        yield new + rng.choices(live, k=HEARD_A_SECOND - count)


def cores(name: str, messages: Callable[[list[str]], list[Message]], keys: int) -> float:
    """CPU time for each second of traffic."""
    rng = random.Random(1)
    tables = {
        "site": {"bounds": [[0, 0], [9, 9]]},
        "sensors": {"a": {"position": [0, 0]}},
        "tracking": {"include": []},
        "targets": {f"phone{number}": {"irk": rng.randbytes(16).hex()} for number in range(keys)},
        "inputs": [{"format": name, "topic": "#"}],
    }
    config = load_config(tables)
    tracker, decode, spent = Tracker(config), config.inputs[0].message_decoder(), 0.0
    tracker.warm_up()
    for second, addresses in enumerate(crowd()):
        arrived = messages(addresses)
        began = time.process_time()
        tracker.step(second, [reading for message in arrived for reading in decode(*message)])
        spent += time.process_time() - began
    return spent / (60 * MINUTES)


def main() -> None:
    rows = [
        (each.__name__, *(cores(each.__name__, each, n) for n in (0, KEYS))) for each in (native, espresense)
    ]
    print_table(
        ("Format", "No keys", f"{KEYS} keys", "The keys' share of a core"),
        [(name, f"{plain:.2%}", f"{keyed:.2%}", f"{keyed - plain:.2%}") for name, plain, keyed in rows],
    )
    if any(keyed - plain >= LIMIT for _, plain, keyed in rows):
        sys.exit(f"the keys cost over {LIMIT:.0%} of a core")


if __name__ == "__main__":
    main()
