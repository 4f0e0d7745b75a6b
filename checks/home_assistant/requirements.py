"""Print what Home Assistant would install for itself at its first start, which it cannot without a network.

Run it with Home Assistant's own Python.
"""

import json
from pathlib import Path

import homeassistant
from homeassistant.generated.entity_platforms import EntityPlatforms

# It loads these and every platform whatever its configuration says.
ALWAYS = ["analytics", "backup", "frontend", "hardware", "marketplace", "network", "person"]
COMPONENTS = Path(homeassistant.__file__).with_name("components")

wanted, requirements = [*ALWAYS, *(each.value for each in EntityPlatforms), "bluetooth", "mqtt"], set()
for name in wanted:  # which grows meanwhile
    manifest = json.loads((COMPONENTS / name / "manifest.json").read_text())
    requirements.update(manifest.get("requirements", []))
    needed = {*manifest.get("dependencies", []), *manifest.get("after_dependencies", [])}
    wanted.extend(needed - set(wanted))
print("\n".join(sorted(requirements)))
