"""The model's free constants."""

CONSTANTS = {
    "rss_tail": 10.0,
    "shadowing": 0.25,
    "obstruction": 0.2,
    "near_field": 0.0,
    "body_loss": 10.0,
    "patience": 5.0,
    "clear_margin": 15.0,
    "deafness": 10.0,
    "floor_band": 3.0,
    "bearing_tail": 3.0,
    "reflections": 0.7,
    "flatness": 0.9,
    "elevation_ratio": 1.0,
    "outskirts": 0.25,
    "earshot": 2.0,
    "rss_memory": 0.6,
    "bearing_memory": 0.33,
    "change": 0.4,
    "probes": 0.2,
    "caution": 3.0,
    "hold_after": 15.0,
    "hold_radius": 1.0,
    "zone_margin": 0.3,
    "fault": 1.5,
    "x": [4, 1.5, 3, 0.5, 5, 0.4, 1, 0.75, 2.5, 0.7, 1, 1, 1, 0, 60, 6, 3, 2, 2, 3, 1.2, 1],
}
NEAREST = 0.2
CROSSING = 30.0
OBSTRUCTED_RANGE = 40.0
