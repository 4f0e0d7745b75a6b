"""The targets' Bluetooth identity keys. No message shows one, or any part of it."""

from collections.abc import Iterator

from msgspec.structs import replace

from radiofix.config.keys.root import Config
from radiofix.config.keys.secrets import SecretError, read_secret_file
from radiofix.config.keys.targets import Target
from radiofix.config.problems import Problem, dotted
from radiofix_drivers.identity_keys import IdentityKey, parse_key
from radiofix_drivers.ids import canonical_id

_SHAPE = "32 hexadecimal digits, most significant byte first, or 24 characters of base64"


def with_keys(config: Config) -> tuple[Config, list[Problem]]:
    """Read each `irk_file` into its `irk`, so that the tracker needs no file and a reload sees a new key."""
    targets, problems = dict(config.targets), []
    for name, table in config.targets.items():
        place = ("targets", name, "irk" if table.irk_file is None else "irk_file")
        if table.irk_file is not None and table.irk is not None:
            problems.append(Problem(place, "irk is set too; keep one of the two"))
            continue
        if table.irk_file is not None and parse_key(table.irk_file.name) and not table.irk_file.is_file():
            problems.append(Problem(place, "is a key, not the name of a file; write irk instead"))
            continue
        try:
            text = table.irk if table.irk_file is None else read_secret_file(table.irk_file)
        except SecretError as error:
            problems.append(Problem(place, str(error)))
            continue
        if text is not None and parse_key(text) is None:
            verb = "must be" if table.irk_file is None else f"{table.irk_file} must hold"
            problems.append(Problem(place, f"{verb} {_SHAPE}, not these {len(text.strip())} characters"))
        elif text is not None:
            targets[name] = replace(table, irk=text)
    config = replace(config, targets=targets)
    return config, [*problems, *_shared_keys(config)]


def identity_keys(config: Config) -> frozenset[IdentityKey]:
    return frozenset(
        IdentityKey(canonical_id(name), secret)
        for name, table in config.targets.items()
        for secret in _secrets(name, table)
    )


def espresense_id(secret: bytes) -> str:
    """What a node that has the key calls the phone, with the key's digest in its place."""
    return canonical_id(f"irk:{secret.hex()}")


def _secrets(name: str, table: Target) -> list[bytes]:
    """An id of the form `irk:<key>` gives the key away as well as `irk` does."""
    ids = [text for text in (name, *table.aliases) if text.lower().startswith("irk:")]
    return [secret for text in (table.irk or "", *ids) if (secret := parse_key(text))]


def _shared_keys(config: Config) -> Iterator[Problem]:
    owners = {
        canonical_id(text): name for name, table in config.targets.items() for text in (name, *table.aliases)
    }
    for name, table in config.targets.items():
        secret = parse_key(table.irk or "")
        if secret and (owner := owners.setdefault(espresense_id(secret), name)) != name:
            yield Problem(
                ("targets", name, "irk" if table.irk_file is None else "irk_file"),
                f"is the key of {dotted(('targets', owner))} too; keep one of the two",
            )
