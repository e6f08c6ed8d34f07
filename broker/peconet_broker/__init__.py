"""Topics, the wire format, the MQTT connection and the private broker."""

VERSION = "0.1.0"
