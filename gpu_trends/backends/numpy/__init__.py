"""The short, readable back end, and the reference for the others."""
