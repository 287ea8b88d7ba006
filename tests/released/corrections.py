"""The released defaults that have changed because they gave a wrong result, each with its reason.

The old values stay valid, and mean what they did when they are asked for.
"""

# "smoothed" cut the peaks off the range, so members lay outside the band that stood for them.
_RANGE = "auto"
# "interpolated" drew lines that were the mean of no series, over a kelvin from CMIP6 runs.
_CONNECTORS = "traced"

# Bundles forked at the first sample where their halves were apart, so they forked in pure noise,
# and in the middle of the base period of anomalies. `lasting=False` gives that tree.
AS_RELEASED = {"lasting": False}

DEFAULTS = {
    "views.TrendStyle": {"range": _RANGE, "connectors": _CONNECTORS},
    "trends": {"--range": _RANGE, "--connectors": _CONNECTORS},
    "trends tab": {"range": _RANGE, "connectors": _CONNECTORS},
}
