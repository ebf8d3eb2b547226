"""Everything that the package exports, found by walking its public modules."""

import pkgutil
from importlib import import_module

import sklearn_sbs

MODULES = [sklearn_sbs] + [
    import_module(found.name)
    for found in pkgutil.iter_modules(sklearn_sbs.__path__, "sklearn_sbs.")
    if "._" not in found.name
]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
