/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The loops of every vector level. The file that includes this defines:
 *
 *   Vector, load (), store ()  a register of bytes; ^ adds two of them
 *   Operand, operand ()        a Vector made ready to be multiplied
 *   Factor, factor ()          a coefficient made ready to multiply
 *   times ()                   their product
 *   TILE_ROWS                  how many outputs, two Vectors of each, fit the
 *                              registers; at most 8 */

#pragma once

#include "coding/kernels.h"

#include <stdbool.h>

#define ALWAYS_INLINE static inline __attribute__ ((always_inline))

/* One or two Vectors, at `left` and `right`, of `n_rows` outputs stay in
 * registers while every input passes by. `n_rows` and `wide` are constants in
 * each caller, so that the loops unroll. */
ALWAYS_INLINE void
multiply_tile (const McGfProduct *p, size_t first_row, size_t n_rows, bool wide,
    size_t left, size_t right)
{
  const uint8_t *coefficients = p->coefficients + first_row * p->stride;
  Vector sums[TILE_ROWS][2] = { 0 };

  for (size_t j = 0; j < p->n_in; j++) {
    Operand a = operand (load (p->in[j] + left));
    Operand b = operand (load (p->in[j] + right));

#pragma GCC unroll 8
    for (size_t i = 0; i < n_rows; i++) {
      Factor f = factor (coefficients[i * p->stride + j]);

      sums[i][0] ^= times (f, a);
      if (wide)
        sums[i][1] ^= times (f, b);
    }
  }
#pragma GCC unroll 8
  for (size_t i = 0; i < n_rows; i++) {
    store (p->out[first_row + i] + left, sums[i][0]);
    if (wide)
      store (p->out[first_row + i] + right, sums[i][1]);
  }
}

/* A Vector that would pass the end moves back and redoes some bytes. */
ALWAYS_INLINE void
multiply_rows (const McGfProduct *p, size_t first_row, size_t n_rows)
{
  size_t last = p->size - sizeof (Vector), x = 0;

  for (; x < last; x += 2 * sizeof (Vector)) {
    size_t next = x + sizeof (Vector);

    multiply_tile (p, first_row, n_rows, true, x, next < last ? next : last);
  }
  if (x < p->size)
    multiply_tile (p, first_row, n_rows, false, last, last);
}

/* Needs a size of at least one Vector. */
static inline void
multiply_tiles (const McGfProduct *p)
{
  size_t row = 0;

  for (; row + TILE_ROWS <= p->n_out; row += TILE_ROWS)
    multiply_rows (p, row, TILE_ROWS);
  for (; row + 2 <= p->n_out; row += 2)
    multiply_rows (p, row, 2);
  if (row < p->n_out)
    multiply_rows (p, row, 1);
}

static inline void
multiply (const McGfProduct *p)
{
  if (p->size < sizeof (Vector))
    mc_gf_multiply_c (p);
  else
    multiply_tiles (p);
}

/* Needs a Vector of at most MC_GF_ROW_STEP bytes. */
static inline void
add_multiples (uint8_t *rows, size_t n_rows, const uint8_t *factors,
    const uint8_t *row, size_t size)
{
  for (size_t x = 0; x < size; x += sizeof (Vector)) {
    Operand a = operand (load (row + x));

    for (size_t i = 0; i < n_rows; i++) {
      uint8_t *to = rows + i * size + x;

      store (to, load (to) ^ times (factor (factors[i]), a));
    }
  }
}
