"""Each use of numba's internals, so that an upgrade that breaks one names it."""

import ctypes
from typing import Final

import numba
import numpy as np
import pytest

from lmps.arrays import Floats
from lmps.jit import lanes, machine_code
from lmps.jit.building import reporting
from lmps.jit.compiling import Callback, call_back, entry, kernel
from lmps.jit.structs import Struct


@kernel
def scaled(value, factor):
    return value * factor


def test_the_nrt_option_turns_reference_counts_off():
    allocating = kernel(lambda size: np.zeros(size).sum())
    with pytest.raises(Exception, match="NRT"):
        numba.njit(lambda: allocating(3))()


def test_a_kernel_has_machine_code_only_as_part_of_its_caller():
    assert numba.njit(lambda x: scaled(x, x))(3.0) == 9.0
    assert scaled.overloads[numba.float64, numba.float64].library.get_pointer_to_function("") == 0


def test_get_call_template_compiles_one_copy_for_all_constants():
    shifted = kernel(lambda value, by: value + by)
    assert numba.njit(lambda x: shifted(x, 1) + shifted(x, 2))(0.5) == 4.0
    assert len(shifted.overloads) == 1


def test_an_intrinsic_calls_through_an_address():
    def add(source, target, parameters, size):
        for k in range(size):
            target[k] = source[k] + parameters[0]

    callback, result = Callback(add), np.zeros(2)
    address = ctypes.cast(callback, ctypes.c_void_p).value
    numba.njit(lambda *a: call_back(a[0], a[1], a[2], a[3]))(
        address, np.ones(2), result, np.ones(1)
    )
    assert result.tolist() == [2, 2]


def test_the_cache_saves_and_rebuilds_a_function_for_its_own_signature(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    with monkeypatch.context() as compiling:
        compiling.setenv(machine_code.OUTPUT_VARIABLE, str(tmp_path))
        assert entry(double)(2) == 4
    monkeypatch.setattr(machine_code, "ready_folder", lambda: tmp_path)
    loaded = entry(double)
    assert (loaded(3), loaded(0.25)) == (6, 0.5)
    assert (len(loaded.stats.cache_hits), len(loaded.stats.cache_misses)) == (1, 1)


def test_compile_events_name_the_kernels(capsys):
    with reporting():
        assert numba.njit(lambda x: scaled(x, x))(3) == 9
    assert capsys.readouterr().out.split() == ["compiled", "kernel", f"{__name__}.scaled"]


class Inner(Struct):
    values: Floats
    total: float = 0.0


class Outer(Struct):
    inner: Inner
    size: Final[int]


def test_a_structs_type_model_and_attributes():
    @numba.njit
    def add_up(outer):
        for k in range(outer.size):
            outer.inner.total += outer.inner.values[k]

    outer = Outer(inner=Inner(values=np.array([1.0, 2.0, 4.0])), size=2)
    add_up(outer)
    assert outer.inner.total == 3.0
    with pytest.raises(AttributeError, match="is fixed"):
        outer.size = 3


def test_the_lanes_type_model_and_operators():
    @numba.njit
    def affine(values):
        lanes.store(values, 0, lanes.load(values, 0) * 2.0 + 1.0)

    affine(values := np.arange(float(lanes.WIDTH)))
    assert values.tolist() == [2 * k + 1 for k in range(lanes.WIDTH)]
