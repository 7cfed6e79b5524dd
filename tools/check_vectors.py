"""Reads the AVX2 copies in compiled kernels, and fails if one has not become vector code.

Usage: python tools/check_vectors.py FILE ...    (unstripped modules or objects, for x86-64)

It prints how much of each copy's arithmetic is on whole vectors. A copy fails if it has none, or
if it calls a function of ours, which would then run without AVX2.
"""

import os
import re
import subprocess
import sys

COPY = re.compile(r"^\w+ <_*(pyx_\w+)_avx2[\w.]*>:\n(.*?)(?:\n\n|\Z)", re.MULTILINE | re.DOTALL)
WIDE = re.compile(r"%ymm")
PACKED = re.compile(r"\tv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+|cmp\w*|cvt\w+2)p[sd]|\tvpmadd")
SCALAR = re.compile(r"\tv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)s[sd]")
OUR_CALL = re.compile(r"\t(?:call|jmp)\w*\s+\w+ <_*((?:pyx_f|sp_|tv_)[\w.]+)>")


def short(symbol):
    return re.sub(r"pyx_f_9sparsepen_8_kernels_", "", symbol)


def check(file):
    command = [os.environ.get("OBJDUMP", "objdump"), "-d", "--no-show-raw-insn", file]
    copies = COPY.findall(subprocess.check_output(command, text=True))
    for name, code in copies:
        # A call to another vectorised function chooses its own copy.
        calls = {
            short(callee)
            for callee in OUR_CALL.findall(code)
            if not any(callee.startswith(other) for other, _ in copies)
        }
        fault = f"calls {sorted(calls)}" if calls else "" if WIDE.search(code) else "not vectorised"
        packed, scalar = len(PACKED.findall(code)), len(SCALAR.findall(code))
        print(f"{short(name):58}{packed:5} vector{scalar:5} scalar  {fault}")
        yield not fault


if __name__ == "__main__":
    passed = [result for file in sys.argv[1:] for result in check(file)]
    sys.exit(0 if passed and all(passed) else "Some AVX2 copies are missing or not vectorised.")
