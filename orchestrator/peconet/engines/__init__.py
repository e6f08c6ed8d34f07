"""Where sensors run: in this process, in forked processes, or on nodes started elsewhere."""
