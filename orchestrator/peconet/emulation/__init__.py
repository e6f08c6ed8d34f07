"""The physical world: virtual time, batteries, the radio medium and coverage."""
