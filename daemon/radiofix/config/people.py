"""People, and the devices that each of them carries."""

from collections.abc import Iterator

from radiofix.config.keys.root import Config
from radiofix.config.problems import Problem, dotted, misspelled, quoted
from radiofix.config.rules import is_pattern
from radiofix_drivers.identity_keys import parse_key
from radiofix_drivers.ids import canonical_id
from radiofix_drivers.reading import MAX_ID_LENGTH

PERSON = "person:"
_LONGEST_NAME = MAX_ID_LENGTH - len(PERSON)


def devices_of_people(config: Config) -> dict[str, tuple[str, ...]]:
    """For each person's target id, those of their devices."""
    tables = _table_names(config)
    return {
        PERSON + name: tuple(_target(text, tables) for text in person.devices)
        for name, person in config.people.items()
    }


def names_of_people(config: Config) -> dict[str, str]:
    return {PERSON + name: person.name or name for name, person in config.people.items()}


def people_faults(config: Config) -> Iterator[Problem]:
    tables, owners = _table_names(config), dict[str, str]()
    for name, person in config.people.items():
        key = ("people", name, "devices")
        if not 0 < len(name) <= _LONGEST_NAME:
            yield Problem(key[:2], f"a name must have 1 to {_LONGEST_NAME} characters, not {len(name)}")
        if table := tables.get(PERSON + name):
            taken = (
                f"is published as {quoted(PERSON + name)}, which already means {dotted(('targets', table))}"
            )
            yield Problem(key[:2], f"{taken}; rename one of the two")
        if not person.devices:
            yield Problem(key, 'is empty; list the ids of what this person carries, as in ["phone", "watch"]')
        for text in person.devices:
            device = _target(text, tables)
            if fault := _device_fault(config, text, tables):
                yield Problem(key, fault)
            elif owners.get(device) == name:
                yield Problem(key, f"{quoted(text)} is a device that is listed already; keep one of the two")
            elif (owner := owners.setdefault(device, name)) != name:
                shared = f"{quoted(text)} is a device of {dotted(('people', owner))} too"
                yield Problem(key, f"{shared}; a device can stand for only one person")


def _table_names(config: Config) -> dict[str, str]:
    """The name of the `[targets]` table that each id means."""
    return {
        canonical_id(text): name
        for name, table in config.targets.items()
        if not is_pattern(name)
        for text in (name, *table.aliases)
    }


def _target(text: str, tables: dict[str, str]) -> str:
    return canonical_id(tables.get(canonical_id(text), text))


def _device_fault(config: Config, text: str, tables: dict[str, str]) -> str | None:
    if (table := tables.get(canonical_id(text))) is None:
        return _fault_without_table(config, text, tables)
    if config.targets[table].position is not None:
        return f"{quoted(text)} has a fixed position in {dotted(('targets', table))}, so nobody carries it"
    return None


def _fault_without_table(config: Config, text: str, tables: dict[str, str]) -> str | None:
    if parse_key(text) and not text.lower().startswith("irk:"):
        return (
            "holds what looks like an identity key; make that the irk of a [targets] table, and list its id"
        )
    if not 0 < len(text) <= MAX_ID_LENGTH:
        return f"an id must have 1 to {MAX_ID_LENGTH} characters, not {len(text)}"
    if is_pattern(text):
        return f"{quoted(text)} must be an exact id, without * or ?"
    if text.startswith(PERSON) and text.removeprefix(PERSON) in config.people:
        return f"{quoted(text)} is a person; list their devices instead"
    own_table = f"If it is a device of its own, add [{dotted(('targets', text))}]"
    sensors = {
        canonical_id(each) for name, table in config.sensors.items() for each in (name, *table.aliases)
    }
    if text.startswith("node:") or (canonical_id(text) in sensors and not text.isdecimal()):
        return f"{quoted(text)} is a sensor. {own_table}"
    by_name = {table.name: name for name, table in config.targets.items()}
    if meant := by_name.get(text) or misspelled(text, tables):
        return f"there is no target {quoted(text)}; did you mean {quoted(meant)}? {own_table}"
    return None
