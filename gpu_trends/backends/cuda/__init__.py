"""The GPU back end: the CUDA C++ in kernels/, launched through CuPy.

`arrays.put` leaves data on the host when it is too large for the device, so every function here
takes either kind of array, and sends the work through `memory.in_pieces` or `memory.assembled`.
"""
