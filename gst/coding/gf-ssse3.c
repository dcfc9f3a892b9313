/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* SSSE3: a product is two byte shuffles, one for each nibble. */

#include "coding/kernels.h"

#include <immintrin.h>

#define TILE_ROWS 4

typedef __m128i Vector;
typedef struct {
  Vector low, high;
} Operand, Factor;

static inline Vector
load (const uint8_t *from)
{
  return _mm_loadu_si128 ((const Vector *) from);
}

static inline void
store (uint8_t *to, Vector v)
{
  _mm_storeu_si128 ((Vector *) to, v);
}

static inline Operand
operand (Vector v)
{
  Vector mask = _mm_set1_epi8 (0x0F);

  return (Operand){ v & mask, _mm_srli_epi64 (v, 4) & mask };
}

static inline Factor
factor (uint8_t c)
{
  return (Factor){ load (mc_gf_tables.nibbles[c][0]),
    load (mc_gf_tables.nibbles[c][1]) };
}

static inline Vector
times (Factor f, Operand v)
{
  return _mm_shuffle_epi8 (f.low, v.low) ^ _mm_shuffle_epi8 (f.high, v.high);
}

#include "coding/tiles.h"

void
mc_gf_init_ssse3 (McGfKernels *kernels)
{
  kernels->multiply = multiply;
  kernels->add_multiples = add_multiples;
}
