"""One sensor: its protocols, geometry and solver, and the process that runs it."""
