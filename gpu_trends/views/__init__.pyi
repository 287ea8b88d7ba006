from .export import save as save
from .line_density import density as density
