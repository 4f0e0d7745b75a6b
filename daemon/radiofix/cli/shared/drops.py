"""Tell the user what a recording lost, in bounded space."""

from collections import Counter, defaultdict

from radiofix.cli.shared.options import note
from radiofix_drivers.reading import Refusal

_EXAMPLES = 10  # of each reason


class Drops:
    """Pass it wherever refusals are reported, then call `report`."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, Counter[str]] = defaultdict(Counter)

    def __call__(self, refusal: Refusal) -> None:
        self._counts[refusal.reason] += 1
        examples = self._examples[refusal.reason]
        if len(examples) < _EXAMPLES or refusal.detail in examples:
            examples[refusal.detail] += 1

    def report(self) -> None:
        for reason, count in self._counts.most_common():
            examples = self._examples[reason]
            lines = [detail.replace("\n", "\n    ") for detail in examples]
            if rest := count - examples.total():
                lines.append(f"and {rest:,} more")
            note("\n  ".join([f"Dropped {count:,} as {reason}:", *lines]))
