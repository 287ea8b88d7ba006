"""Find bundles: `halves` cuts a set of series, `partings` dates the fork, and `plan` grows the
tree.
"""
