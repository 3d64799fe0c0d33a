"""A scenario as real processes, on emulated devices, in real time."""
