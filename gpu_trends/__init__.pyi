from . import views as views
from .data import load as load
from .data.transforms import anomalies as anomalies
from .data.transforms import resample as resample
from .data.transforms import running_mean as running_mean
from .errors import InputError as InputError

__version__: str
