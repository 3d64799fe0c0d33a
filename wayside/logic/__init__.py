"""The controller as a function of its inputs: no device, socket, clock or thread."""
