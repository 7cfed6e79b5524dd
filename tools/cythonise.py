#!/usr/bin/env python3
"""Runs Cython, and then gives each `cdef vectorised` function a copy for AVX2.

Usage: cythonise.py OUTPUT.c CYTHON [ARGUMENT ...]

A compiler's own `target_clones` needs glibc's loader, and a C macro cannot repeat a function that
Cython writes. Compiling whole modules twice would double the build. So the text is copied here,
and the function itself becomes a call to one copy or the other. linalg/dispatch.h has the macros.
"""

import re
import subprocess
import sys
from pathlib import Path

# Cython writes a definition's head on one line, and indents all of its body.
FUNCTION = re.compile(
    r"^static (?P<result>[^(\n]*?)(?P<name>\b__pyx_(?:f|fuse)_\w+)"
    r"(?P<parameters>\(.*\)) \{\n(?P<body>(?s:.*?))^\}$",
    re.MULTILINE,
)
PARAMETER = re.compile(r"\b__pyx_(?:v_\w+|skip_dispatch|optional_args)\b")
MARKED_DEFINITION = re.compile(r"^static .*\bVECTORISED\b.*\{$", re.MULTILINE)

COPIES = """\
#if SP_DISPATCH
#undef SP_COPY
#define SP_COPY(name) name##_avx2
static SP_AVX2 SP_WHOLE void {name}_avx2{parameters} {{
{body}}}
#undef SP_COPY
#define SP_COPY(name) name##_baseline
#endif
static SP_WHOLE void {name}_baseline{parameters} {{
{body}}}
static void {name}{parameters} {{
  SP_CHOOSE({name})({arguments});
}}"""


def reached_from(roots, functions):
    """The names of the functions that the roots call, directly or not."""
    reached, pending = set(roots), list(roots)
    while pending:
        called = functions.keys() & re.findall(r"\w+", functions[pending.pop()]["body"])
        pending += called - reached
        reached |= called
    return reached - roots


def with_copies(source):
    functions = {match["name"]: match for match in FUNCTION.finditer(source)}
    vectorised = {name for name, match in functions.items() if "VECTORISED" in match["result"]}
    if len(vectorised) != len(MARKED_DEFINITION.findall(source)):
        raise ValueError(
            "Cython wrote a vectorised function in a form that FUNCTION does not match"
        )
    callees = reached_from(vectorised, functions)

    def rewrite(match):
        if match["name"] in vectorised:
            arguments = ", ".join(PARAMETER.findall(match["parameters"]))
            return COPIES.format(arguments=arguments, **match.groupdict())
        return "SP_CALLEE " + match[0] if match["name"] in callees else match[0]

    return FUNCTION.sub(rewrite, source)


if __name__ == "__main__":
    output, *cython = sys.argv[1:]
    if status := subprocess.call([*cython, "--output-file", output]):
        sys.exit(status)
    Path(output).write_text(with_copies(Path(output).read_text("utf-8")), "utf-8")
