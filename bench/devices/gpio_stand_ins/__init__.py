"""Goes on a program's PYTHONPATH, in place of the GPIO libraries. Only what the drivers use is here."""
