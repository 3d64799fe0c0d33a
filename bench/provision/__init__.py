"""From a site file to a bundle for each Pi."""
