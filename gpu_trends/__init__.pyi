from . import views as views
from .data import load as load
from .data.transforms import anomalies as anomalies
from .data.transforms import resample as resample
from .data.transforms import running_mean as running_mean
from .errors import InputError as InputError
from .lines import density as density
from .lines import nearest_series as nearest_series

__version__: str
