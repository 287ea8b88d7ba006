"""The picture of a forest (van Goethem et al. 2016, sections 4 and 5).

`survey` fits the axes, `branches` chooses what to draw, and `shapes` gives it a style. `marks`,
`captions`, `regions` and `labels` give it colour and words. `context` adds observations and
extremes, and `whereabouts` maps. `picture` puts those together.
"""
