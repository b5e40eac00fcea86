"""A worker must start without compiling anything."""

import json
import subprocess
import sys

from nibble_db.worker.detect import fit

PROBE = """
import json, sys
from nibble_db.worker.detect import fit

fit.warm_up()
kernels = {
    name: [sum(counts.values()) for counts in (value.stats.cache_hits, value.stats.cache_misses)]
    for module_name, module in sys.modules.items() if module_name.startswith(fit.__name__)
    for name, value in vars(module).items() if getattr(value, "targetoptions", {}).get("nogil")
}
print(json.dumps({"kernels": kernels, "blas": "scipy.linalg" in sys.modules}))
"""


def test_warming_up_loads_every_kernel_from_the_cache_and_leaves_scipy_alone():
    fit.warm_up()
    state = json.loads(subprocess.check_output([sys.executable, "-c", PROBE]))
    assert "refine" in state["kernels"]
    assert state["kernels"] == {name: [1, 0] for name in state["kernels"]}
    assert not state["blas"]
