"""The picture of a forest (van Goethem et al. 2016, sections 4 and 5).

`branches` chooses what to draw, `shapes` gives it a style, and `marks` and `captions` give it
colour and words, all as plain arrays. `elements`, `layers` and `picture` hand those to HoloViews.
"""
