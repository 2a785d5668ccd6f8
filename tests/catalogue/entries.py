"""The entries of the registry of models: which table must cover each, and which a lowering uses."""

import contextlib
from unittest import mock

from dpcheck.lowering import subjects
from dpcheck.lowering.runtime import registry
from dpcheck.lowering.runtime.machine import NotModelled, PathEnded

REGISTERED = subjects.REGISTERED
_SAMPLERS = "numpy.random scipy.stats random secrets sklearn torch jax diffprivlib opendp pydp"
_TABLE_OF_NAME = {
    **dict.fromkeys(_SAMPLERS.split(), "samplers"),
    "numpy": "numpy",
    "scipy": "numpy",
    "pandas": "pandas",
}
_TABLE_OF_FOLDER = {"numpy": "numpy", "pandas": "pandas", "samplers": "samplers", "diffprivlib": "samplers"}


def _name(key):
    return key if isinstance(key, str) else f"{key[0].__name__}: {key[1]}"


def _table(key, model):
    if isinstance(key, str):
        return next((table for root, table in _TABLE_OF_NAME.items() if key.startswith(f"{root}.")), "python")
    code = getattr(model.code, "func", model.code)
    folders = (module.split(".")[2] for module in (key[0].__module__, code.__module__))
    return next((_TABLE_OF_FOLDER[folder] for folder in folders if folder in _TABLE_OF_FOLDER), "python")


def entries_of(table):
    """A function or constant by its dotted name, and a method or attribute as `Kind: name`."""
    tables = (registry.FUNCTIONS, registry.CONSTANTS, registry.METHODS, registry.ATTRIBUTES)
    return {_name(key) for entries in tables for key, model in entries.items() if _table(key, model) == table}


class _Recorded:
    def __init__(self, model, key, used, refusals):
        self._model, self._key, self._used, self._refusals = model, key, used, refusals

    def __getattr__(self, name):
        return getattr(self._model, name)

    def __call__(self, *arguments):
        try:
            result = self._model(*arguments)
        except (NotModelled, PathEnded) as stop:
            if self._refusals or isinstance(stop, PathEnded):
                self._used.add(_name(self._key))
            raise
        self._used.add(_name(self._key))
        return result


@contextlib.contextmanager
def recording(*, refusals):
    """Gives the set of entries that are used meanwhile. A model that declines its call counts only with `refusals`."""
    used = set()

    class Constants(dict):
        def __getitem__(self, name):
            used.add(name)
            return super().__getitem__(name)

        def get(self, name, default=None):
            used.update({name} & self.keys())
            return super().get(name, default)

    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(registry, "CONSTANTS", Constants(registry.CONSTANTS)))
        for models in (registry.FUNCTIONS, registry.METHODS, registry.ATTRIBUTES):
            recorded = {key: _Recorded(model, key, used, refusals) for key, model in models.items()}
            stack.enter_context(mock.patch.dict(models, recorded))
        yield used
