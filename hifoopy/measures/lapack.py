"""Calls from compiled kernels into SciPy's LAPACK.

The routines are linked by name. A function pointer held in a global would stop Numba from caching the kernels.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

EIGENVALUES, LEFT, NONE, SCALE, TRANSPOSE = (np.uint8(ord(letter)) for letter in "ELNST")


def _routine(name: str) -> Any:
    """`routine((arguments...))` passes each argument by address, as Fortran wants, and returns LAPACK's `info`."""
    symbol = f"hifoopy_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_lapack", name))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            if isinstance(kind, types.Array):
                addresses.append(context.make_array(kind)(context, builder, value).data)
            else:
                fortran = kind if kind == types.uint8 else types.int32
                addresses.append(cgutils.alloca_once_value(builder, context.cast(builder, value, kind, fortran)))
        info = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        pointers = [builder.bitcast(address, cgutils.voidptr_t) for address in (*addresses, info)]
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)
        return builder.load(info)

    def typing(context: Any, arguments: Any) -> Any:
        return types.int32(arguments), generate

    return intrinsic(typing)


dgebal, dgehrd, dormhr, dhseqr = map(_routine, ("dgebal", "dgehrd", "dormhr", "dhseqr"))
dstev, VECTORS = _routine("dstev"), np.uint8(ord("V"))
