"""Where targets were: the last place of each that is away, and with `[history]`, tracks and visits."""
