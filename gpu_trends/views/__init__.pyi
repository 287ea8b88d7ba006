from .branching.picture import trends as trends
from .branching.style import TrendStyle as TrendStyle
from .diffmatrix.view import matrix as matrix
from .export import save as save
from .granularity import granularity_profile as granularity_profile
from .line_density import density as density
from .triangles.view import dominance as dominance
from .triangles.view import triangle as triangle
