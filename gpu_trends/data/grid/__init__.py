"""Where series lie: places, areas and weights, and the way to and from a source's dimensions."""
