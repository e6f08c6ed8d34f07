"""The covering program that PeCO and DiLCO share, and two ways to solve it."""
