"""The picture of a forest (van Goethem et al. 2016, sections 4 and 5).

`survey` fits the axes, `branches` chooses what to draw, `shapes` gives it a style, and `marks` and `captions` give it
colour and words, all as plain arrays. `picture` puts those together.
"""
