/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Forces each level and compares it with the C kernels, and those with the
 * field's definition; with ISA-L too, where the build has it.
 *
 * Plain C, so that a bare cross compiler builds it. The optional argument is
 * the level that must be chosen at start-up; no higher one is then run. */

#include "coding/gf.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef HAVE_ISAL
#include <isa-l/erasure_code.h>
#endif

#define MAX_OUT 67
#define GUARD 64
#define GUARD_BYTE 0xA5
#define LENGTH(array) (sizeof (array) / sizeof ((array)[0]))

static const McGfKernels *reference;

static unsigned
draw (void)
{
  static uint64_t state = 1;

  state = state * 6364136223846793005U + 1442695040888963407U;
  return state >> 33;
}

static uint8_t *
random_bytes (size_t size)
{
  uint8_t *bytes = malloc (size);

  if (!bytes)
    abort ();
  for (size_t i = 0; i < size; i++)
    bytes[i] = draw ();
  return bytes;
}

static uint8_t
shift_and_add (unsigned a, unsigned b)
{
  unsigned product = 0;

  for (; b; b >>= 1) {
    product ^= b & 1 ? a : 0;
    a = a << 1 ^ (a & 0x80 ? 0x11D : 0);
  }
  return product;
}

static bool
check_every_pair (const McGfKernels *kernels)
{
  uint8_t bytes[256], product[256];
  const uint8_t *in = bytes;
  uint8_t *out = product;

  for (unsigned x = 0; x < 256; x++)
    bytes[x] = x;
  for (unsigned c = 0; c < 256; c++) {
    kernels->multiply (&(McGfProduct){ &in, 1, &out, 1, &bytes[c], 1, 256 });
    for (unsigned x = 0; x < 256; x++) {
      if (product[x] != shift_and_add (c, x)) {
        printf ("%u times %u is not %u\n", c, x, product[x]);
        return false;
      }
    }
  }
  return true;
}

#ifdef HAVE_ISAL
static void
multiply_isal (const McGfProduct *p)
{
  uint8_t *tables = random_bytes (32 * p->n_in);

  for (size_t i = 0; i < p->n_out; i++) {
    ec_init_tables (
        p->n_in, 1, (uint8_t *) p->coefficients + i * p->stride, tables);
    ec_encode_data (p->size, p->n_in, 1, tables, (uint8_t **) p->in,
        (uint8_t **) p->out + i);
  }
  free (tables);
}
#endif

/* Returns all outputs with the guard bytes between them. */
static uint8_t *
run_product (void (*multiply) (const McGfProduct *), McGfProduct p, size_t step)
{
  uint8_t *result = random_bytes (p.n_out * step), *out[MAX_OUT];

  memset (result, GUARD_BYTE, p.n_out * step);
  for (size_t i = 0; i < p.n_out; i++)
    out[i] = result + i * step + GUARD;
  p.out = out;
  multiply (&p);
  return result;
}

/* Each input ends where its allocation does, for AddressSanitizer's sake. */
static bool
check_product (
    const McGfKernels *kernels, size_t n_in, size_t n_out, size_t size)
{
  void (*const oracles[]) (const McGfProduct *) = {
    reference->multiply,
#ifdef HAVE_ISAL
    multiply_isal,
#endif
  };
  size_t stride = n_in + draw () % 3, step = size + 2 * GUARD + draw () % 64;
  uint8_t *coefficients = random_bytes ((n_out - 1) * stride + n_in);
  uint8_t *blocks[MC_GF_MAX_INPUTS], *got;
  const uint8_t *in[MC_GF_MAX_INPUTS];
  McGfProduct p = { in, n_in, NULL, n_out, coefficients, stride, size };
  bool ok = true;

  for (size_t j = 0; j < n_in; j++) {
    size_t misalignment = draw () % 64;

    blocks[j] = random_bytes (misalignment + size);
    in[j] = blocks[j] + misalignment;
  }
  got = run_product (kernels->multiply, p, step);
  for (size_t i = 0; i < LENGTH (oracles); i++) {
    uint8_t *expected = run_product (oracles[i], p, step);

    ok &= memcmp (got, expected, n_out * step) == 0;
    free (expected);
  }
  if (!ok)
    printf ("wrong: %zu outputs of %zu inputs of %zu\n", n_out, n_in, size);

  for (size_t j = 0; j < n_in; j++)
    free (blocks[j]);
  free (coefficients);
  free (got);
  return ok;
}

static bool
check_add_multiples (const McGfKernels *kernels, size_t n_rows, size_t size)
{
  size_t start = 1 + draw () % 63, total = start + n_rows * size + GUARD;
  uint8_t *row = random_bytes (start + size), *factors = random_bytes (n_rows);
  uint8_t *got = random_bytes (total), *expected = random_bytes (total);
  bool ok;

  memcpy (expected, got, total);
  for (size_t x = 0; x < n_rows * size; x++)
    expected[start + x] ^=
        shift_and_add (factors[x / size], row[start + x % size]);
  kernels->add_multiples (got + start, n_rows, factors, row + start, size);
  ok = memcmp (got, expected, total) == 0;
  if (!ok)
    printf ("wrong: multiples added to %zu rows of %zu\n", n_rows, size);

  free (row);
  free (factors);
  free (got);
  free (expected);
  return ok;
}

static bool
check_level (const McGfKernels *kernels)
{
  static const size_t shapes[][3] = { { 25, 25, 900 }, { 64, 17, 1392 },
    { 255, 3, 129 }, { 255, MAX_OUT, 131 }, { 64, 64, 257 }, { 2, 2, 8191 } };
  bool ok = check_every_pair (kernels);

  for (size_t size = 1; size <= 270; size++)
    ok &= check_product (kernels, 1 + draw () % 9, 1 + draw () % 19, size);
  for (size_t n = 1; n <= MAX_OUT; n++)
    ok &= check_product (kernels, n, 1 + draw () % MAX_OUT, 1 + draw () % 300);
  for (size_t i = 0; i < LENGTH (shapes); i++)
    ok &= check_product (kernels, shapes[i][0], shapes[i][1], shapes[i][2]);
  for (size_t size = MC_GF_ROW_STEP; size <= 256; size += MC_GF_ROW_STEP)
    ok &= check_add_multiples (kernels, 1 + draw () % 255, size);
  return ok;
}

int
main (int argc, char **argv)
{
  McGfLevel chosen = mc_gf_level ();
  bool ok = true;

  if (argc > 1 && strcmp (argv[1], mc_gf_level_name (chosen)) != 0) {
    printf ("chose %s and not %s\n", mc_gf_level_name (chosen), argv[1]);
    return 1;
  }
  reference = mc_gf_force_level (MC_GF_LEVEL_C);
  for (McGfLevel level = 0; level < MC_GF_N_LEVELS; level++) {
    const McGfKernels *kernels =
        argc > 1 && level > chosen ? NULL : mc_gf_force_level (level);
    bool passed = !kernels || check_level (kernels);

    printf ("%s: %s\n", mc_gf_level_name (level),
        !kernels     ? "not run"
            : passed ? "ok"
                     : "FAILED");
    ok &= passed;
  }
  return !ok;
}
