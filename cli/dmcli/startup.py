"""Spares a command the imports that it will never use."""

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy looks up every name in NumPy, which loads these two. That is a tenth of a short run.
_UNUSED = ("f2py", "testing")


def defer_unused_imports() -> None:
    """Let NumPy's Fortran and testing tools load only when something in them is used."""
    import numpy

    for name in _UNUSED:
        spec = None if f"numpy.{name}" in sys.modules else find_spec(f"numpy.{name}")
        if spec is not None and spec.loader is not None:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
