/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* AVX2: a product is two byte shuffles, one for each nibble. */

#include "coding/kernels.h"

#include <immintrin.h>

#define TILE_ROWS 4

typedef __m256i Vector;
typedef struct {
  Vector low, high;
} Operand, Factor;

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
  Vector mask = _mm256_set1_epi8 (0x0F);

  return (Operand){ v & mask, _mm256_srli_epi64 (v, 4) & mask };
}

static inline Factor
factor (uint8_t c)
{
  const __m128i *tables = (const __m128i *) mc_gf_tables.nibbles[c];

  return (Factor){ _mm256_broadcastsi128_si256 (tables[0]),
    _mm256_broadcastsi128_si256 (tables[1]) };
}

static inline Vector
times (Factor f, Operand v)
{
  return _mm256_shuffle_epi8 (f.low, v.low) ^
      _mm256_shuffle_epi8 (f.high, v.high);
}

#include "coding/tiles.h"

void
mc_gf_init_avx2 (McGfKernels *kernels)
{
  kernels->multiply = multiply;
  kernels->add_multiples = add_multiples;
}
