from . import views as views
from .data import load as load
from .errors import InputError as InputError

__version__: str
