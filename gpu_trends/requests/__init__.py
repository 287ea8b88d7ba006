"""What a command or a dashboard tab asks of each analysis, stated once for both.

A request describes its result and its picture as `steps` of public calls. Evaluating the steps
runs it, and printing them gives the Python script that does the same.
"""
