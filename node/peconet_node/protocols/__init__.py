"""The protocols that come with peconet."""
