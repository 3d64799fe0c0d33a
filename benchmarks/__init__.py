"""Speed and reaction times, which no test asserts. Run them with `make benchmark`."""
