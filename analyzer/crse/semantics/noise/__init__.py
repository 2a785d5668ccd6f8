"""The laws that a `Sample` may name. Each is a file in this package that defines `LAW`."""

import importlib
import pkgutil

from crse.semantics.noise.law import Law


def find_laws() -> dict[str, Law]:
    modules = (importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    return {module.LAW.name: module.LAW for module in modules if hasattr(module, "LAW")}


LAWS = find_laws()
