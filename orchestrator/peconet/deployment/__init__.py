"""Where the sensors are: generated or read from a layout, with the field that they cover."""
