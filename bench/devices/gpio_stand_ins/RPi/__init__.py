"""A stand-in for the package that holds RPi.GPIO."""
