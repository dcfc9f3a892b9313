/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "coding/kernels.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define POLYNOMIAL 0x11D

McGfTables mc_gf_tables;

static pthread_once_t once = PTHREAD_ONCE_INIT;
static McGfKernels levels[MC_GF_N_LEVELS];
static McGfLevel current;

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

#if defined(__x86_64__) || defined(__i386__) || defined(__aarch64__)
static void
add_level (McGfLevel level, bool supported, void (*init) (McGfKernels *))
{
  if (!supported)
    return;
  levels[level] = levels[current];
  init (&levels[level]);
  current = level;
}
#endif

static void
start_up (void)
{
  const char *wanted = getenv ("MICROCAST_CODING_LEVEL");

  for (unsigned c = 0; c < 256; c++)
    fill_tables (c);

  levels[MC_GF_LEVEL_C] = (McGfKernels){ mc_gf_multiply_c, add_multiples_c };
#if defined(__x86_64__) || defined(__i386__)
  /* These also ask whether the operating system saves the wide registers. */
  bool avx2 = __builtin_cpu_supports ("avx2");
  bool gfni = avx2 && __builtin_cpu_supports ("gfni");

  add_level (
      MC_GF_LEVEL_SSSE3, __builtin_cpu_supports ("ssse3"), mc_gf_init_ssse3);
  add_level (MC_GF_LEVEL_AVX2, avx2, mc_gf_init_avx2);
  add_level (MC_GF_LEVEL_GFNI_AVX2, gfni, mc_gf_init_gfni_avx2);
  add_level (MC_GF_LEVEL_GFNI_AVX512,
      gfni && __builtin_cpu_supports ("avx512bw"), mc_gf_init_gfni_avx512);
#elif defined(__aarch64__)
  add_level (MC_GF_LEVEL_NEON, true, mc_gf_init_neon);
#endif

  for (McGfLevel level = 0; wanted && level < MC_GF_N_LEVELS; level++) {
    if (levels[level].multiply && !strcmp (wanted, mc_gf_level_name (level)))
      current = level;
  }
}

McGfLevel
mc_gf_level (void)
{
  pthread_once (&once, start_up);
  return current;
}

const McGfKernels *
mc_gf_kernels (void)
{
  return &levels[mc_gf_level ()];
}

const McGfKernels *
mc_gf_force_level (McGfLevel level)
{
  pthread_once (&once, start_up);
  if (!levels[level].multiply)
    return NULL;
  current = level;
  return &levels[level];
}

const char *
mc_gf_level_name (McGfLevel level)
{
  static const char *const names[MC_GF_N_LEVELS] = { "c", "ssse3", "avx2",
    "gfni-avx2", "gfni-avx512", "neon" };

  return names[level];
}
