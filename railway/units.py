"""Inside the code everything is metres, seconds and metres per second."""

KMH = 1 / 3.6
PER_MILLE = 1e-3
GRAVITY = 9.80665
# Times are sums of 0.05, which a float cannot hold: without this a limit could fire one cycle late.
TIME_EPSILON = 1e-6
