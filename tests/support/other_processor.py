"""Compiling for a processor other than this one, which numba allows once in a process.

`python -m tests.support.other_processor` reads its job from standard input, pickled, and writes the result likewise.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent.parent


def hot_kernels():
    """The kernels whose work grows with the size of a bank."""
    from gcvstream.contract import scoring
    from gcvstream.models.fir import kernels as fir
    from gcvstream.models.spline.kernels import filtering, frozen
    from gcvstream.models.spline.kernels.layout import Form
    from gcvstream.models.state_space.kernels import passes

    return {
        **{f"spline, order {order}": filtering.advance(Form(order)) for order in (1, 2, 3, 4)},
        "spline, ml": filtering.advance(Form(2, likelihood=True)),
        "spline, ar1": filtering.advance(Form(2, likelihood=True, correlated=True)),
        "spline, frozen": frozen.advance(2),
        "spline, scores": filtering.score(Form(2)),
        "state_space": passes.run,
        "scores, ml": scoring._fill_table("ml"),
        "fir, a sample": fir.absorb,
        "fir, reduction": fir._reflect,
        "fir, filters": fir.chain_sums(False),
    }


def machine_code(signatures, arm=False):
    """Each kernel's assembly. Nothing is run, so the processor may have instructions that this one lacks."""
    kernels, code = hot_kernels(), {}
    for name, signature in signatures.items():
        kernels[name].compile(signature)
        code[name] = _for_arm(kernels[name].inspect_llvm(signature)) if arm else kernels[name].inspect_asm(signature)
    return code


def _for_arm(program):
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine(cpu="neoverse-n1")
    module = llvm.parse_assembly(program)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return machine.emit_assembly(module)


def answers(definitions):
    from gcvstream import smooth

    rng = np.random.default_rng(0)
    u = rng.normal(size=1500)
    y = np.sin(np.arange(1500) / 40) + 0.1 * u + rng.normal(0, 0.2, 1500)
    fits = (smooth(y, u=u if "fir" in str(own) else None, definition=own) for own in definitions)
    return [np.concatenate([fit.value, fit.sd, fit.scores().dof]) for fit in fits]


def run_on(processor, cache, job, *arguments, width=None):
    """Call a function of this module in a process that compiles for `processor`, with vectors of `width` if given."""
    environment = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(cache)}
    result = subprocess.run(
        [sys.executable, "-m", __name__],
        input=pickle.dumps((job.__name__, arguments, width)),
        capture_output=True,
        cwd=ROOT,
        env=os.environ | environment,
        check=False,
    )
    assert result.returncode == 0, result.stderr.decode()
    return pickle.loads(result.stdout)


if __name__ == "__main__":
    from gcvstream.numerics import lanes

    job, arguments, width = pickle.load(sys.stdin.buffer)
    if width:
        lanes.width_on = lambda *_: width
    pickle.dump(globals()[job](*arguments), sys.stdout.buffer)
