"""Machine instructions for which Python has no word."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ode._support.jit import intrinsic

# Casts for kernels. An unsigned index spares the test for wrapping round, but must not meet a signed one.
signed: Any = np.int64
unsigned: Any = np.uint64


@intrinsic
def high_product(context: Any, a: Any, b: Any) -> Any:
    """The upper half of the product of two words."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), build


@intrinsic
def leading_zeros(context: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctlz(args[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), build


@intrinsic
def trailing_zeros(context: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), build


@intrinsic
def choose(context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, where the processor could not predict a branch."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return yes(types.boolean, yes, yes), build


@intrinsic
def stopped(context: Any, control: Any) -> Any:
    """Read control[0] in a way that the compiler may not lift out of a loop."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return types.int64(control), build


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start bringing array[index] into the cache. An index past the end does no harm."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(fetch, [address, number(0), number(3), number(1)])  # for reading, into every cache, data
        return context.get_dummy_value()

    return types.none(array, types.uint64), build
