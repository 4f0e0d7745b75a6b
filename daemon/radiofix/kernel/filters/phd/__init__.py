"""The particle PHD filter with observation paths, for bearings that have no identity.

Equation numbers are those of Del Moral and Houssineau, "Particle Association Measures and Multiple
Target Tracking". One cloud holds all particles, and each path owns a run of it.
"""
