"""What each of the two channels computes: a function of its inputs, with no device, socket, clock or thread."""
