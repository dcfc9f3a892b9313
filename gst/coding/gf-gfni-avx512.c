/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* GFNI on 512-bit registers: a product is one affine transformation. */

#include "coding/kernels.h"

#include <immintrin.h>

#define TILE_ROWS 8

typedef __m512i Vector;
typedef Vector Operand, Factor;

static inline Vector
load (const uint8_t *from)
{
  return _mm512_loadu_si512 ((const Vector *) from);
}

static inline void
store (uint8_t *to, Vector v)
{
  _mm512_storeu_si512 ((Vector *) to, v);
}

static inline Operand
operand (Vector v)
{
  return v;
}

static inline Factor
factor (uint8_t c)
{
  return _mm512_set1_epi64 ((long long) mc_gf_tables.matrices[c]);
}

static inline Vector
times (Factor f, Operand v)
{
  return _mm512_gf2p8affine_epi64_epi8 (v, f, 0);
}

#include "coding/tiles.h"

/* The level below, for rows shorter than a register: the decoder's rows of
 * coefficients often are. */
static McGfKernels narrow;

static void
multiply_wide (const McGfProduct *p)
{
  if (p->size < sizeof (Vector))
    narrow.multiply (p);
  else
    multiply_tiles (p);
}

void
mc_gf_init_gfni_avx512 (McGfKernels *kernels)
{
  narrow = *kernels;
  kernels->multiply = multiply_wide;
}
