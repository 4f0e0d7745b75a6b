"""The fit of the sensors' gains, headings and noise, by their marginal likelihood."""
