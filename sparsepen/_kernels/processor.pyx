"""The vector instructions that the kernels chose when they were loaded, and their compiler."""

cdef extern from "processor.h":
    const char* SP_INSTRUCTIONS
    const char* SP_COMPILER

INSTRUCTIONS = SP_INSTRUCTIONS.decode("ascii")
COMPILER = SP_COMPILER.decode("ascii")
