/* The names that processor.pyx reports. */
#ifndef SPARSEPEN_PROCESSOR_H
#define SPARSEPEN_PROCESSOR_H

#include "linalg/dispatch.h"

#if defined(__AVX2__) /* the builder's own flags asked for it everywhere */
#define sp_instructions_baseline "avx2"
#elif defined(__x86_64__) || defined(_M_X64)
#define sp_instructions_baseline "sse2"
#elif defined(__aarch64__) || defined(_M_ARM64)
#define sp_instructions_baseline "neon"
#else
#define sp_instructions_baseline "generic"
#endif
#define sp_instructions_avx2 "avx2"
#define SP_INSTRUCTIONS SP_CHOOSE(sp_instructions)

#define SP_QUOTED(text) #text
#define SP_VERSION(major, minor) SP_QUOTED(major) "." SP_QUOTED(minor)
#if defined(__clang__)
#define SP_COMPILER "Clang " SP_VERSION(__clang_major__, __clang_minor__)
#elif defined(__GNUC__)
#define SP_COMPILER "GCC " SP_VERSION(__GNUC__, __GNUC_MINOR__)
#elif defined(_MSC_VER)
#define SP_COMPILER "MSVC " SP_VERSION(_MSC_VER, _MSC_BUILD)
#else
#define SP_COMPILER "unknown"
#endif

#endif
