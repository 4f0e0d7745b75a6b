"""The model's free constants. One set serves every site.

The priors that calibration replaces are the defaults of `site.fit`.
"""

CONSTANTS = {
    # Signal strength.
    "rss_tail": 6.0,  # degrees of freedom of Student's t
    "shadowing": 0.25,  # share of a reading's variance that belongs to the place
    "obstruction": 0.2,  # dB of further doubt for each dB below the loudest sensor
    "body_loss": 10.0,  # dB by which a tag's level changes as it is turned and worn
    "array_gain": 3.0,  # how much less a direction finder's gain is known than a plain antenna's
    # Detection.
    "missed_reports": 5.0,  # missed reports, after which a silence counts in full
    "clear_margin": 15.0,  # dB above the sensitivity, from which a signal is not lost by fading
    "sensitivity_spread": 10.0,  # dB by which a sensor is at most deafer than the best
    "floor_band": 3.0,  # dB above the noise floor that may still be noise
    # Bearings.
    "bearing_tail": 3.0,
    "reflections": 0.7,  # share of a bearing's variance that belongs to the place
    "flatness": 0.9,  # share of its exactness that a flat array loses at its sides
    # Ranges.
    "range_tail": 2.0,
    "nlos_scale": 4.0,  # how much wider the error is on the long side
    # Where targets are, in sensor spacings.
    "prior_falloff": 0.25,  # beyond the outline of sensors and zones
    "detection_range": 2.0,  # from the sensors that hear them
    "centroid_prior": 1.0,  # further density near those that hear it best, until gains are known
    # Scales of time.
    "crossing_time": 30.0,  # seconds, at most, that a target needs from one sensor to the next
    "rss_memory": 0.6,  # a tick: the shortest memory, in seconds. It is longer for tags that are heard rarely
    "bearing_memory": 0.33,
    "change": 0.4,  # of the steady error: readings that have changed by less are from the same place
    "novelty": 0.1,  # χ² for each link, by which its mean must change before a resting cloud is updated
    "proposal_share": 0.2,  # share of the particles that are offered a new place in each search
    "velocity_bins": 24,  # that KLD adds to those of position, for a target that moves
    # The report.
    "covariance_inflation": 3.0,  # variance of the position over that of the cloud, for bearings
    "hold_after": 15.0,  # ticks at one place, after which the dot is held
    "zone_margin": 0.3,  # lead that another zone needs over that of a target at rest
    # Sensor health.
    "fault": 1.5,  # steady errors between the offsets that are tried
    "fault_prior": 3.0,  # log odds against a fault
}
NEAREST = 0.2  # metres from a sensor within which a signal grows no stronger
USUAL_LEVEL = -80.0  # dBm at one spacing: sites are laid out so that neighbours are just heard well
OBSTRUCTED_RANGE = 40.0  # dB below the loudest sensor, beyond which the doubt grows no more
LEAST_RANGE_NOISE = 0.03  # metres
CHI2_95 = 5.991  # squared Mahalanobis radius of the 95% ellipse
