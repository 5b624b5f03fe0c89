/* Compiles kernel_loops.h once for each instruction set, and tells which of them this processor runs. */
#include <math.h>
#include <string.h>

#include "kernel_table.h"

#define PASTE_(a, b) a##_##b
#define PASTE(a, b) PASTE_(a, b)
#define QUOTE_(a) #a
#define QUOTE(a) QUOTE_(a)
#define OWN(name) PASTE(name, SET)

#if defined(__GNUC__) && defined(__x86_64__)
#define VARSEL_X86
#include <immintrin.h>
#endif

#define SET scalar
#define LANES 1
#define TARGET
#define BITS(mask) ((int)(mask))
#include "kernel_loops.h"

#ifdef __GNUC__
#define SET baseline
#define LANES 2
#define TARGET
#ifdef VARSEL_X86
#define BITS(mask) _mm_movemask_pd((__m128d)(mask))
#else
#define BITS(mask) ((int)(((mask)[0] & 1) | ((mask)[1] & 2)))
#endif
#include "kernel_loops.h"
#endif

#ifdef VARSEL_X86
#define SET avx2
#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#define BITS(mask) _mm256_movemask_pd((__m256d)(mask))
#include "kernel_loops.h"

#define SET avx512
#define LANES 8
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define BITS(mask) ((int)_mm512_movepi64_mask((__m512i)(mask)))
#include "kernel_loops.h"
#endif

/* Fills `sets` (room for 4) from slowest to fastest and returns their number. */
static int usable_kernels(const Kernels **sets)
{
    int count = 0;
    sets[count++] = &kernels_scalar;
#ifdef __GNUC__
    sets[count++] = &kernels_baseline;
#endif
#ifdef VARSEL_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        sets[count++] = &kernels_avx2;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        sets[count++] = &kernels_avx512;
#endif
    return count;
}
