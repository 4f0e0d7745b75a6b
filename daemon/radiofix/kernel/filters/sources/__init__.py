"""Several fixed transmitters under one id: Green's reversible jump within the SMCMC filter.

It follows section C on page 328 of IEEE Trans. Signal Processing 50(2), 2002. A particle is a whole
explanation of the bearings: how many sources there are, where, and how each sensor hears each of them.
"""
