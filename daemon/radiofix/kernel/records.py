"""The kernel's data. Each class describes one numpy record; `dtype_of` gives its type.

Positions are float32 metres from the centre of the site, angles are radians, times are float64.
"""

from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.compiler import inlined, u64
from radiofix.kernel.draws import stream_key

Floats = NDArray[np.float32]
Indices = NDArray[np.uint32]
Records = NDArray[Any]

Real = Annotated[float, "f4"]
Time = Annotated[float, "f8"]
Whole = Annotated[int, "i4"]
Wide = Annotated[int, "u8"]

# A cloud is a (ROWS, capacity) array: one contiguous row for each part of the state.
X, Y, VX, VY = range(4)  # a particle with no velocity at all is in the still mode
LEVEL = 4  # mean of the RSS at the track's reference distance, given this particle's path
EXPONENT = 5
RESTED = 6  # seconds in the still mode
SLOWNESS = 7  # the share of the preset's speed that this particle does without
FLOOR = 8  # in use only on a site with floors
LOG_WEIGHT = 9
ROWS = 10

RSS, BEARING, ELEVATION, CENTROID = range(4)
KINDS = 3  # those that a sensor measures
GAUSSIAN, STUDENT, STABLE = range(3)
SYSTEMATIC, STRATIFIED, RESIDUAL, MULTINOMIAL = range(4)
NO_MOVE, ROUGHEN, REGULARIZE, MCMC, TEMPER = range(5)

MAX_LINKS = 48
MAX_FLOORS = 64
TABLE_SIZE = 256
SIZE_CLASSES = 18


class Model:
    """What all tracks share. The comments in `tracking.model` give the reasons for the values."""

    half_width: Real
    half_depth: Real
    spacing: Real
    floors: Whole
    elevations: Annotated[Floats, ("f4", MAX_FLOORS)]
    floor_loss: Real
    masked: Whole
    zones: Whole
    cells_per_x: Real
    cells_per_y: Real
    zone_cells_per_x: Real
    zone_cells_per_y: Real
    search_margin: Real
    exponent: Real
    exponent_sd: Real
    exponent_time: Real
    level_drift: Real
    noise: Whole
    rss_tail: Real
    bearing_tail: Real
    fade_skew: Real
    stable_table: Annotated[Floats, ("f4", TABLE_SIZE)]
    rss_steady: Real
    bearing_steady: Real
    rss_time: Real
    bearing_time: Real
    flatness: Real
    rest_creep: Real
    trim: Real
    zone_margin: Real
    zone_rest_margin: Real
    zone_patience: Real
    window_lead: Real
    rss_patience: Real
    hold_growth: Real
    rss_rest_bias: Real
    bearing_rest_bias: Real
    window_steady: Real
    window_lasts: Real
    pattern_sd: Real
    elevation_ratio: Real
    bias_share: Real
    heal: Real
    health_elevation: Real
    settle_time: Real
    bearing_scale: Real
    misfit_prior: Real
    memory: Real
    centroid_pull: Real
    centroid_spread: Real
    centroid_sharpness: Real
    jump_rate: Real
    rss_bias: Real
    bearing_bias: Real
    rival_share: Real
    hold_time: Real
    hold_radius: Real
    hold_rate: Real
    health_time: Real
    health_rss: Real
    health_bearing: Real
    capacity: Whole
    min_count: Whole
    always: Whole
    adaptive: Whole
    gradient: Whole
    perplexity: Whole
    alpha: Time
    max_rule: Whole  # alpha is -inf, which compiled code must not meet
    thresholds: Annotated[Floats, ("f4", SIZE_CLASSES)]  # for 2**index particles
    resampler: Whole
    kld_error: Real
    kld_quantile: Real
    kld_bin: Real
    kld_sigma: Real
    move: Whole


class Sensor:
    x: Real
    y: Real
    z: Real
    floor: Whole
    heading: Real  # with its learned offset
    sense: Real
    linear: Whole
    looks_back: Whole  # it has reported an azimuth beyond 90°, so it is not a flat panel
    flatness: Real  # 0 for a sensor that is as exact in every direction
    polarity: Real  # mean elevation: makers differ on whether a target below has a negative one
    gain: Real
    gain_sd: Real
    rss_noise: Real
    heading_sd: Real
    bearing_spread: Real
    # Its radio map is a (floors, map_rows, map_columns) block of `World.maps`; no columns, no map.
    map_start: Whole
    map_rows: Whole
    map_columns: Whole
    map_x: Real
    map_y: Real
    map_density: Real
    # Health, for each kind of reading.
    trust: Annotated[Floats, ("f4", KINDS)]
    residual: Annotated[Floats, ("f4", KINDS)]
    scatter: Annotated[Floats, ("f4", KINDS)]  # mean square residual
    witnessed: Annotated[Floats, ("f4", KINDS)]  # seconds of readings in those means
    correction: Annotated[Floats, ("f4", KINDS)]  # the part of `residual` that is taken off new readings
    roaming_residual: Annotated[Floats, ("f4", KINDS)]  # the same mean, over moving targets only
    judged: Time


class Sample:
    """One reading on its way in."""

    time: Time
    slot: Whole
    sensor: Whole
    has_rssi: Whole
    has_azimuth: Whole
    rssi: Real
    azimuth: Real
    elevation: Real  # 0 if the device gave none
    spread: Real  # 0 if the device gave none
    window: Real


class Link:
    """What one sensor says of one target, in one kind of reading.

    A value is a pair: (dBm, 0), or the cosine and sine of the angle.
    """

    time: Time
    used: Time  # of the last reading that went into the weights
    sensor: Whole
    kind: Whole
    new_a: Real  # sums of the readings that wait for the next step
    new_b: Real
    new_count: Real
    mean_a: Real  # means over the recent past
    mean_b: Real
    count: Real
    window: Real
    last_mean: Real  # of a sensor that sends means: its previous one, and their slope in dB a second
    trend: Real
    spread: Real
    span: Real  # seconds that the last step's readings stand for; 0 if it had none
    residual: Real


class Evidence:
    """One factor of the likelihood, ready for the loop over particles."""

    kind: Whole
    sensor: Whole
    a: Real  # dBm less the gain; or a unit vector; or a point
    b: Real
    precision: Real
    weight: Real  # the power to which the factor is raised
    skew: Real
    level_gain: Real  # Kalman gain of the transmit level


class Track:
    # Given when it is created.
    seed: Wide
    height: Real
    reference: Real  # distance at which LEVEL applies
    prior_level: Real
    prior_level_variance: Real  # 0 if the user gave the power
    fixed: Whole
    speed: Real
    acceleration: Real
    drag: Real
    slowest: Real
    change_of_pace: Real
    turn_rate: Real
    pause: Real
    longest_pause: Real
    stop_rate: Real
    creep: Real
    climb_rate: Real
    # The filter.
    draws: Wide
    time: Time
    probed: Time
    count: Whole  # 0 before the first step
    links: Whole
    level_variance: Real
    jump_odds: Real
    near_xx: Real  # the reported covariance without its rivals
    near_xy: Real
    near_yy: Real
    rival_odds: Real  # of far places against the estimate; the moments below are in the same unit
    rival_xx: Real
    rival_xy: Real
    rival_yy: Real
    effective: Real
    share: Real
    resamplings: Whole
    recoveries: Whole
    wander: Annotated[Floats, ("f4", 3)]  # Cholesky factor of the positions' diffusion in a second
    # The cloud in summary.
    mean_x: Real
    mean_y: Real
    level: Real
    exponent: Real
    moving: Real
    size: Real  # mean squared distance from that mean, within the part that is reported
    # The report.
    x: Real
    y: Real
    vx: Real
    vy: Real
    xx: Real
    xy: Real
    yy: Real
    anchor_x: Real
    anchor_y: Real
    rest: Real
    floor: Whole
    zone: Whole  # 0 is outside all zones
    zone_mass: Real
    zone_doubt: Real


class World(NamedTuple):
    model: Model
    sensors: Records
    walkable: NDArray[np.uint8]  # (floors, rows, columns)
    zones: NDArray[np.uint16]
    maps: Floats


# Rows of `Work.rows`, and the clouds of `Work.clouds`.
WEIGHT, GAP, HEIGHT, SPARE, FIT, TRIAL_FIT = range(6)
WORK_ROWS = 6
COPY, PARENTS, TRIAL = range(3)
WORK_CLOUDS = 3
BIN_TABLE = 8192


class Work(NamedTuple):
    """One thread's scratch space."""

    rows: Floats
    clouds: Floats
    picks: Indices
    bins: NDArray[np.uint8]
    evidence: Records


def dtype_of(record: type) -> np.dtype[Any]:
    hints = get_type_hints(record, include_extras=True)
    return np.dtype([(name, hint.__metadata__[0]) for name, hint in hints.items()], align=True)


@inlined
def next_key(track: Track) -> int:
    """Each track has its own random stream, so neither other targets nor threads change its draws."""
    track.draws += u64(1)
    return stream_key(track.seed, track.draws)


@inlined
def uses_row(model: Model, row: int) -> bool:
    """A row that is not used is never touched, and so takes no memory."""
    return row < FLOOR or model.floors > 1
