"""The particle filters, and their parts: proposal, effective sample size, resampling and moves."""
