"""What a user asks for: the keys of a scenario file, and how they are read and saved."""
