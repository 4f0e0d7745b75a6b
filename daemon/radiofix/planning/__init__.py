"""Where further sensors should go, and whether a mesh of relays will hold."""

from radiofix.planning.mesh import Mesh
from radiofix.planning.proposal import Plan, plan_sensors

__all__ = ["Mesh", "Plan", "plan_sensors"]
