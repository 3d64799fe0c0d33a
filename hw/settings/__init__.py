"""The tables of a configuration that describe a device. They import no device library."""
