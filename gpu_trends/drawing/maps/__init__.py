"""Values and labels of series at their places on the Earth."""
