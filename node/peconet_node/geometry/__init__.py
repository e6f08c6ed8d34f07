"""The field, its subregions, and arcs of sensing discs."""
