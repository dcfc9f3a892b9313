/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* GFNI on 256-bit registers: a product is one affine transformation. */

#include "coding/kernels.h"

#include <immintrin.h>

#define TILE_ROWS 5

typedef __m256i Vector;
typedef Vector Operand, Factor;

static inline Vector
load (const uint8_t *from)
{
  return _mm256_loadu_si256 ((const Vector *) from);
}

static inline void
store (uint8_t *to, Vector v)
{
  _mm256_storeu_si256 ((Vector *) to, v);
}

static inline Operand
operand (Vector v)
{
  return v;
}

static inline Factor
factor (uint8_t c)
{
  return _mm256_set1_epi64x ((long long) mc_gf_tables.matrices[c]);
}

static inline Vector
times (Factor f, Operand v)
{
  return _mm256_gf2p8affine_epi64_epi8 (v, f, 0);
}

#include "coding/tiles.h"

void
mc_gf_init_gfni_avx2 (McGfKernels *kernels)
{
  kernels->multiply = multiply;
  kernels->add_multiples = add_multiples;
}
