"""The difference matrix (Song et al., DiffMatrix).

`scene` decides what is shown and `layout` where. `raster` paints it, `marks` and `detail` list the
text and lines around it, and only `view` knows HoloViews, so a canvas can use all the others.
"""
