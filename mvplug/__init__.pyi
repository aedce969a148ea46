from ._base.errors import FitError as FitError
from ._base.errors import InputError as InputError
from ._base.errors import MvplugError as MvplugError
from ._base.errors import MvplugWarning as MvplugWarning
from ._base.errors import PluginError as PluginError
