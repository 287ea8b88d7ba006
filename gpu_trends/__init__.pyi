from . import views as views
from .data import load as load
from .data.transforms import anomalies as anomalies
from .data.transforms import resample as resample
from .data.transforms import running_mean as running_mean
from .errors import InputError as InputError
from .lines import density as density
from .lines import nearest_series as nearest_series
from .pairs import Clusters as Clusters
from .pairs import adjacency as adjacency
from .pairs import cluster as cluster
from .pairs import connected_share as connected_share
from .pairs import connectivity as connectivity
from .pairs import differences as differences
from .pairs import distances as distances
from .pairs import order_series as order_series
from .pairs import similar as similar

__version__: str
