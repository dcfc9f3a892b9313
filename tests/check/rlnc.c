/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The encoder, decoder and recoder, against a plain Gaussian elimination. */

#include "coding/kernels.h"
#include "coding/rlnc.h"

#include <gst/check/gstcheck.h>

#define MAX_SIZE 200

/* A generation, a decoder of it, and the echelon form of what that got. */
typedef struct {
  guint count, size, rank;
  guint8 symbols[MC_RLNC_MAX_COUNT * MAX_SIZE];
  guint8 echelon[MC_RLNC_MAX_COUNT][MC_RLNC_MAX_COUNT];
  McDecoder *decoder;
  GRand *rand;
} Trial;

static Trial *
trial_new (guint count, guint32 seed)
{
  Trial *t = g_new0 (Trial, 1);

  t->rand = g_rand_new_with_seed (seed);
  t->count = count;
  t->size = g_rand_int_range (t->rand, 1, MAX_SIZE + 1);
  for (guint i = 0; i < count * t->size; i++)
    t->symbols[i] = g_rand_int (t->rand);
  t->decoder = mc_decoder_new (count, t->size);
  return t;
}

static void
trial_finish (Trial *t)
{
  g_autoptr (GBytes) bytes = mc_decoder_finish (t->decoder);
  gsize size = (gsize) t->count * t->size;

  fail_unless_equals_uint64 (g_bytes_get_size (bytes), size);
  fail_unless (memcmp (g_bytes_get_data (bytes, NULL), t->symbols, size) == 0);
  g_rand_free (t->rand);
  g_free (t);
}

static gboolean
raises_rank (Trial *t, guint8 *row)
{
  for (guint i = 0; i < t->count; i++) {
    guint8 *pivot = t->echelon[i];
    guint8 f = mc_gf_tables.products[row[i]][mc_gf_tables.inverses[pivot[i]]];

    if (row[i] && !pivot[i]) {
      memcpy (pivot, row, t->count);
      t->rank++;
      return TRUE;
    }
    for (guint j = i; f && j < t->count; j++)
      row[j] ^= mc_gf_tables.products[f][pivot[j]];
  }
  return FALSE;
}

static void
encode (Trial *t, const guint8 *row, guint8 *symbol)
{
  mc_rlnc_encode (t->symbols, t->count, t->size, row, 1, &symbol);
}

static void
add_source (Trial *t, guint index)
{
  guint8 row[MC_RLNC_MAX_COUNT] = { 0 };
  gboolean raised = mc_decoder_add_source (
      t->decoder, index, t->symbols + (gsize) index * t->size);

  row[index] = 1;
  fail_unless_equals_int (raised, raises_rank (t, row));
}

/* Sparse rows often depend on each other, which dense ones hardly ever do. */
static void
add_coded (Trial *t, gboolean sparse)
{
  guint8 row[MC_RLNC_MAX_COUNT] = { 0 }, symbol[MAX_SIZE];
  gboolean raised;

  if (sparse) {
    for (guint i = 0; i < 2; i++)
      row[g_rand_int (t->rand) % t->count] = g_rand_int (t->rand) % 3;
  } else {
    mc_rlnc_coefficients (g_rand_int (t->rand), t->count, row);
  }
  encode (t, row, symbol);
  raised = mc_decoder_add_coded (t->decoder, row, symbol);
  fail_unless_equals_int (raised, raises_rank (t, row));
}

static void
check_recoding (Trial *t)
{
  guint8 row[MC_RLNC_MAX_COUNT], symbol[MAX_SIZE], expected[MAX_SIZE];
  guint8 zeros[MC_RLNC_MAX_COUNT] = { 0 };

  mc_decoder_recode (t->decoder, g_rand_int (t->rand), row, symbol);
  encode (t, row, expected);
  fail_unless (memcmp (symbol, expected, t->size) == 0);
  fail_if (memcmp (row, zeros, t->count) == 0);
  fail_if (raises_rank (t, row));
}

GST_START_TEST (test_any_mix_in_any_order)
{
  static const guint counts[] = { 1, 2, 3, 25, 31, 32, 33, 64, 65, 255 };

  fail_unless (mc_gf_force_level (__i__) != NULL);
  for (guint seed = 0; seed < 4 * G_N_ELEMENTS (counts); seed++) {
    Trial *t = trial_new (counts[seed / 4], seed);
    guint source_percent = 30 * (seed % 4);

    for (guint n = 0; t->rank < t->count; n++) {
      fail_unless (n < 100 * t->count);
      if (g_rand_int (t->rand) % 100 < source_percent)
        add_source (t, g_rand_int (t->rand) % t->count);
      else
        add_coded (t, g_rand_boolean (t->rand));
      fail_unless_equals_int (mc_decoder_rank (t->decoder), t->rank);
      if (t->rank > 0 && n % 7 == 0)
        check_recoding (t);
    }
    add_source (t, 0);
    add_coded (t, FALSE);
    check_recoding (t);
    trial_finish (t);
  }
}
GST_END_TEST;

GST_START_TEST (test_one_repair_mends_any_one_loss)
{
  for (guint seed = 0; seed < 600; seed++) {
    Trial *t = trial_new (8, seed);

    add_coded (t, FALSE);
    for (guint i = 0; i < t->count; i++) {
      if (i != seed % t->count)
        add_source (t, i);
    }
    trial_finish (t);
  }
}
GST_END_TEST;

GST_START_TEST (test_consecutive_seeds_span_a_generation)
{
  g_autoptr (McDecoder) decoder = mc_decoder_new (MC_RLNC_MAX_COUNT, 1);
  guint8 row[MC_RLNC_MAX_COUNT], symbol = 0;

  for (guint seed = 0; seed <= MC_RLNC_MAX_COUNT; seed++) {
    mc_rlnc_coefficients (seed, MC_RLNC_MAX_COUNT, row);
    mc_decoder_add_coded (decoder, row, &symbol);
  }
  fail_unless_equals_int (mc_decoder_rank (decoder), MC_RLNC_MAX_COUNT);
}
GST_END_TEST;

/* SplitMix64 from 0 opens with E220A8397B1DCDAF, 6E789E6AA1B965F4 and
 * 06C45D188009454F. */
GST_START_TEST (test_coefficients_are_as_on_the_wire)
{
  static const guint8 expected[] = { 0xAF, 0xCD, 0x1D, 0x7B, 0x39, 0xA8, 0x20,
    0xE2, 0xF4, 0x65, 0xB9, 0xA1, 0x6A, 0x9E, 0x78, 0x6E, 0x4F, 0x45 };
  guint8 row[sizeof (expected)];

  mc_rlnc_coefficients (0, sizeof (row), row);
  fail_unless (memcmp (row, expected, sizeof (row)) == 0);
}
GST_END_TEST;

static Suite *
rlnc_suite (void)
{
  Suite *suite = suite_create ("rlnc");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  /* tests/kernels/ reaches the levels that this processor lacks. */
  for (int level = 0; level < MC_GF_N_LEVELS; level++) {
    if (mc_gf_force_level (level))
      tcase_add_loop_test (tc, test_any_mix_in_any_order, level, level + 1);
  }
  tcase_add_test (tc, test_one_repair_mends_any_one_loss);
  tcase_add_test (tc, test_consecutive_seeds_span_a_generation);
  tcase_add_test (tc, test_coefficients_are_as_on_the_wire);
  return suite;
}

GST_CHECK_MAIN (rlnc);
