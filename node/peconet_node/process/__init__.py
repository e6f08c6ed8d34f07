"""A sensor as an operating-system process that talks MQTT."""
