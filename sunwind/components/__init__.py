"""A module for each table of the system file.

`protocol` says what a component provides, and `shared` holds what several of them use. Each module
here is imported, so that system files know its table or `type`.
"""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
