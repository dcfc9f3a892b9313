/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* NEON on AArch64: a product is two table look-ups, one for each nibble. */

#include "coding/kernels.h"

#include <arm_neon.h>

#define TILE_ROWS 8

typedef uint8x16_t Vector;
typedef struct {
  Vector low, high;
} Operand, Factor;

static inline Vector
load (const uint8_t *from)
{
  return vld1q_u8 (from);
}

static inline void
store (uint8_t *to, Vector v)
{
  vst1q_u8 (to, v);
}

static inline Operand
operand (Vector v)
{
  return (Operand){ v & vdupq_n_u8 (0x0F), vshrq_n_u8 (v, 4) };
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
  return vqtbl1q_u8 (f.low, v.low) ^ vqtbl1q_u8 (f.high, v.high);
}

#include "coding/tiles.h"

void
mc_gf_init_neon (McGfKernels *kernels)
{
  kernels->multiply = multiply;
  kernels->add_multiples = add_multiples;
}
