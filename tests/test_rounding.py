"""A kernel's machine code must not depend on what was compiled before it: see docs/architecture.md."""

import ast
import importlib
import inspect
import pkgutil

from numba import njit
from numba.extending import is_jitted

PACKAGES = ("fracwatch.core", "fracwatch.processing", "fracwatch.inversion")


def kernels():
    for package in map(importlib.import_module, PACKAGES):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            yield from filter(is_jitted, vars(importlib.import_module(found.name)).values())


def shared_helpers(kernel):
    """The lines at which numba calls a helper that it keeps, also in the kernels that take on these flags."""
    function = kernel.py_func
    for node in ast.walk(ast.parse(inspect.getsource(function))):
        is_power = isinstance(getattr(node, "op", None), ast.Pow)
        is_complex = isinstance(getattr(node, "value", None), complex) or getattr(node, "id", "") == "cmath"
        if is_power or is_complex:
            yield f"{function.__code__.co_filename}:{function.__code__.co_firstlineno + node.lineno - 1}"
        callee = function.__globals__.get(getattr(node, "id", None))
        if is_jitted(callee) and "fastmath" not in callee.targetoptions:
            yield from shared_helpers(callee)


@njit(fastmath=True)
def careless(x):
    return x**2 * 1j


def test_powers_and_complex_numbers_are_seen():
    assert len(list(shared_helpers(careless))) == 2


def test_no_kernel_with_fastmath_has_any():
    fast = {kernel for kernel in kernels() if kernel.targetoptions.get("fastmath")}
    assert fast and sorted({line for kernel in fast for line in shared_helpers(kernel)}) == []
