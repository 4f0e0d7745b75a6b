"""Publish simulated walkers on the configured site, in real time, for at most ten minutes."""

import itertools
import time

import msgspec
from paho.mqtt.publish import single

from radiofix import load_config
from radiofix.simulation import Radio, Simulation, wander

config = load_config("/etc/radiofix/radiofix.toml")
walks = {f"tag-{n}": wander(config.site.bounds, seed=n) for n in range(30)}
world = Simulation(config, walks, Radio(gain_spread=6.0), seed=1)
for _, readings in itertools.groupby(world.readings(600), key=lambda reading: int(reading.time)):
    unstamped = [msgspec.structs.replace(reading, time=None) for reading in readings]
    single("radiofix/readings", msgspec.msgpack.encode(unstamped), hostname="127.0.0.1")
    time.sleep(1)
