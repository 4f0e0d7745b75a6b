"""Keys of the particle filter."""

from typing import Annotated, Literal

from msgspec import Meta

from radiofix.config.keys.section import Probability, Section
from radiofix.config.keys.targets import Motion

ParticleCount = Annotated[int, Meta(ge=2, le=100_000)]


class Filter(Section, frozen=True):
    interval: Annotated[float, Meta(ge=0.005, le=60)] = 0.25
    resampling: Literal["emim", "kld", "kld-gradient", "emim-kld", "always"] = "emim-kld"
    resampler: Literal["systematic", "stratified", "residual", "multinomial"] = "systematic"
    criterion: Literal["emim", "perplexity"] = "emim"
    alpha: Annotated[float, Meta(lt=1)] = 0.5
    """May be -inf."""
    threshold: Annotated[float, Meta(gt=0, le=1)] | None = None
    """Resample below this share of effective particles. Derived from alpha and the count unless set."""
    particles: ParticleCount = 1600
    min_particles: ParticleCount = 192
    """In the KLD modes; never more than `particles`."""
    kld_error: Annotated[float, Meta(ge=1e-4, le=100)] = 0.1
    kld_delta: Probability = 0.01
    kld_bin: Annotated[float, Meta(ge=1e-3, le=1e6)] | None = None
    """Metres. A share of the spacing of the sensors unless set."""
    kld_sigma: Annotated[float, Meta(ge=0, le=100)] = 0.1
    """The lower bound of `kld-gradient`'s shift, in bins."""
    move: Literal[
        "none",
        "roughen",
        "regularize",
        "mcmc",
        "temper",
        "auxiliary",
        "mean-shift",
        "genetic",
        "swarm",
        "ant-colony",
        "merge-split",
    ] = "none"
    noise: Literal["gaussian", "student", "stable"] = "student"
    motion: Motion = "person"
    threads: Annotated[int, Meta(ge=1, le=64)] = 1
