from .diffmatrix.view import matrix as matrix
from .export import save as save
from .line_density import density as density
