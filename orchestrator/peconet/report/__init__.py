"""Pages and figures. Nothing here changes a result."""
