/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The tables, and the level that any processor runs. */

#include "coding/kernels.h"

#include <string.h>

#define POLYNOMIAL 0x11D

McGfTables mc_gf_tables;

static void
add_multiple (uint8_t *to, uint8_t factor, const uint8_t *row, size_t size)
{
  const uint8_t *products = mc_gf_tables.products[factor];

  for (size_t x = 0; x < size; x++)
    to[x] ^= products[row[x]];
}

void
mc_gf_multiply_c (const McGfProduct *p)
{
  for (size_t i = 0; i < p->n_out; i++) {
    memset (p->out[i], 0, p->size);
    for (size_t j = 0; j < p->n_in; j++)
      add_multiple (
          p->out[i], p->coefficients[i * p->stride + j], p->in[j], p->size);
  }
}

static void
add_multiples_c (uint8_t *rows, size_t n_rows, const uint8_t *factors,
    const uint8_t *row, size_t size)
{
  for (size_t i = 0; i < n_rows; i++)
    add_multiple (rows + i * size, factors[i], row, size);
}

static void
fill_tables (unsigned c)
{
  McGfTables *t = &mc_gf_tables;
  uint8_t *products = t->products[c];
  unsigned shifted = c;

  for (unsigned bit = 0; bit < 8; bit++) {
    for (unsigned x = 0; x < 1U << bit; x++)
      products[(1U << bit) + x] = products[x] ^ shifted;
    /* Byte 7 - i of the matrix selects the input bits of output bit i. */
    for (unsigned i = 0; i < 8; i++)
      t->matrices[c] |= (uint64_t) (shifted >> i & 1) << (8 * (7 - i) + bit);
    shifted = shifted << 1 ^ (shifted & 0x80 ? POLYNOMIAL : 0);
  }
  for (unsigned x = 0; x < 16; x++) {
    t->nibbles[c][0][x] = products[x];
    t->nibbles[c][1][x] = products[x << 4];
  }
  if (c != 0)
    t->inverses[c] = (const uint8_t *) memchr (products, 1, 256) - products;
}

void
mc_gf_init_c (McGfKernels *kernels)
{
  for (unsigned c = 0; c < 256; c++)
    fill_tables (c);
  *kernels = (McGfKernels){ mc_gf_multiply_c, add_multiples_c };
}
