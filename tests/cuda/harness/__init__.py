"""A GPU made of a C++ compiler and NumPy, on which the real host code runs the real kernels."""
