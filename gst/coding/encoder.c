/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "coding/gf.h"
#include "coding/rlnc.h"

/* SplitMix64. Its multiplications matter: a generator that is linear over
 * GF(2), as the xorshift family is, could span only 32 dimensions from a
 * 32-bit seed. */
static guint64
next_word (guint64 *state)
{
  guint64 z = *state += G_GUINT64_CONSTANT (0x9E3779B97F4A7C15);

  z = (z ^ z >> 30) * G_GUINT64_CONSTANT (0xBF58476D1CE4E5B9);
  z = (z ^ z >> 27) * G_GUINT64_CONSTANT (0x94D049BB133111EB);
  return z ^ z >> 31;
}

/* No coefficient is zero, so that any one repair mends any one loss. */
void
mc_rlnc_coefficients (guint32 seed, guint count, guint8 *coefficients)
{
  guint64 state = seed;
  guint filled = 0;

  while (filled < count) {
    for (guint64 word = next_word (&state); word && filled < count;
         word >>= 8) {
      coefficients[filled] = word & 0xFF;
      filled += (word & 0xFF) != 0;
    }
  }
}

void
mc_rlnc_encode (const guint8 *symbols, guint count, gsize symbol_size,
    const guint8 *coefficients, guint n_out, guint8 *const *out)
{
  const guint8 *in[MC_RLNC_MAX_COUNT];

  g_return_if_fail (count >= 1 && count <= MC_RLNC_MAX_COUNT);

  for (guint i = 0; i < count; i++)
    in[i] = symbols + i * symbol_size;
  mc_gf_kernels ()->multiply (&(McGfProduct){ .in = in,
      .n_in = count,
      .out = out,
      .n_out = n_out,
      .coefficients = coefficients,
      .stride = count,
      .size = symbol_size });
}
