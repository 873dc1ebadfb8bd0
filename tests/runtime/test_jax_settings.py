import os
import subprocess
import sys

DEFAULT_DEVICE = """
import jax
from pedfd_jax.engine.devices import find_devices

first, second = jax.devices()
assert find_devices(None) == [first, second]
with jax.default_device(second):
    assert find_devices(None) == [second] and find_devices("cpu") == [first, second]
jax.config.update("jax_default_device", "cpu")
assert find_devices(None) == [first, second]
"""

DAMAGED_CACHE = """
import pathlib, sys
from pedfd_jax.runtime.compilation_cache import keep_compilations, replace_damaged_entries

keep_compilations()
replace_damaged_entries()
import jax

def double(x):
    return 2 * x

jax.jit(double)(1.0)
(entry,) = pathlib.Path(sys.argv[1], "pedfd-jax").glob("jit_double-*")
whole = entry.read_bytes()
for damaged in (whole[:100], b""):
    entry.write_bytes(damaged)
    jax.clear_caches()
    assert jax.jit(double)(1.0) == 2
    assert len(entry.read_bytes()) > 0.9 * len(whole)
"""


def _run(script, *arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if "JAX_" not in name}
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, env=environment | variables, capture_output=True, text=True)
    return done.returncode, done.stderr


def test_a_callers_default_device_is_the_only_one_used():
    flags = "--xla_force_host_platform_device_count=2"
    assert _run(DEFAULT_DEVICE, XLA_FLAGS=flags, JAX_PLATFORMS="cpu") == (0, "")


def test_a_damaged_entry_of_the_compilation_cache_is_replaced_without_a_word(tmp_path):
    assert _run(DAMAGED_CACHE, tmp_path, XDG_CACHE_HOME=str(tmp_path)) == (0, "")
