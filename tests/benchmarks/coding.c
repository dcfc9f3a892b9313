/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Dense coding beside ISA-L, in MB/s of source data on one core.
 *
 * Without arguments: a table for each level, and status 1 if a target is
 * missed. With --sweep: JSON of rate against generation size.
 *
 * Time is the thread's CPU time. The contestants take turns and each keeps its
 * best round, so that other work on the machine disturbs the ratios little. */

#include "coding/gf.h"
#include "coding/rlnc.h"

#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#define ROUND_NS 500e3
#define TABLE_ROUNDS 200
#define SWEEP_ROUNDS 12
#define SWEEP_SYMBOL_SIZE 900
/* Sets of coefficients used in turn, lest the processor learn one. */
#define N_SETS 4

typedef void (*IsalEncode) (int, int, int, guint8 *, guint8 **, guint8 **);

typedef struct {
  guint m, n, set;
  IsalEncode isal_encode;
  guint8 *source, *output, *tables, *scratch, *inverse;
  guint8 *coefficients[N_SETS], *coded[N_SETS];
  guint8 *source_rows[MC_RLNC_MAX_COUNT], *output_rows[MC_RLNC_MAX_COUNT];
  guint8 *coded_rows[N_SETS][MC_RLNC_MAX_COUNT];
  GBytes *decoded;
} Bench;

static void
encode (Bench *b)
{
  mc_rlnc_encode (
      b->source, b->m, b->n, b->coefficients[b->set], b->m, b->output_rows);
}

static void
isal_encode (Bench *b)
{
  ec_init_tables (b->m, b->m, b->coefficients[b->set], b->tables);
  b->isal_encode (b->n, b->m, b->m, b->tables, b->source_rows, b->output_rows);
}

static void
decode_from (Bench *b, guint n_source)
{
  McDecoder *decoder;

  g_bytes_unref (b->decoded);
  decoder = mc_decoder_new (b->m, b->n);
  for (guint i = 0; i < n_source; i++)
    mc_decoder_add_source (decoder, i, b->source_rows[i]);
  for (guint i = 0; mc_decoder_rank (decoder) < b->m; i++)
    mc_decoder_add_coded (
        decoder, b->coefficients[b->set] + i * b->m, b->coded_rows[b->set][i]);
  b->decoded = mc_decoder_finish (decoder);
}

static void
decode (Bench *b)
{
  decode_from (b, 0);
}

/* What a receiver of a systematic stream does at 10% loss. */
static void
repair (Bench *b)
{
  decode_from (b, b->m * 9 / 10);
}

static gboolean
isal_invert (Bench *b)
{
  memcpy (b->scratch, b->coefficients[b->set], b->m * b->m);
  return gf_invert_matrix (b->scratch, b->inverse, b->m) == 0;
}

static void
isal_decode (Bench *b)
{
  isal_invert (b);
  ec_init_tables (b->m, b->m, b->inverse, b->tables);
  b->isal_encode (
      b->n, b->m, b->m, b->tables, b->coded_rows[b->set], b->output_rows);
}

enum { ENCODE, ISAL_ENCODE, DECODE, ISAL_DECODE, REPAIR, N_JOBS };
static void (*const jobs[N_JOBS]) (
    Bench *) = { encode, isal_encode, decode, isal_decode, repair };

static guint8 *
allocate_rows (const Bench *b, guint8 **rows)
{
  guint8 *block = g_aligned_alloc (b->m, b->n, 64);

  for (guint i = 0; i < b->m; i++)
    rows[i] = block + i * b->n;
  return block;
}

static void
bench_init (Bench *b, guint m, guint n, IsalEncode peer)
{
  guint32 seed = 0;

  *b = (Bench){ .m = m, .n = n, .isal_encode = peer };
  b->source = allocate_rows (b, b->source_rows);
  b->output = allocate_rows (b, b->output_rows);
  b->tables = g_aligned_alloc (m * m, 32, 64);
  b->scratch = g_malloc_n (m, m);
  b->inverse = g_malloc_n (m, m);
  for (guint i = 0; i < m * n; i++)
    b->source[i] = g_random_int ();

  for (b->set = 0; b->set < N_SETS; b->set++) {
    guint8 *rows = b->coefficients[b->set] = g_malloc_n (m, m);

    do {
      for (guint i = 0; i < m; i++)
        mc_rlnc_coefficients (seed++, m, rows + i * m);
    } while (!isal_invert (b));
    b->coded[b->set] = allocate_rows (b, b->coded_rows[b->set]);
    isal_encode (b);
    memcpy (b->coded[b->set], b->output, m * n);
  }
  b->set = 0;
}

static void
bench_clear (Bench *b)
{
  for (guint set = 0; set < N_SETS; set++) {
    g_free (b->coefficients[set]);
    g_aligned_free (b->coded[set]);
  }
  g_aligned_free (b->source);
  g_aligned_free (b->output);
  g_aligned_free (b->tables);
  g_free (b->scratch);
  g_free (b->inverse);
  g_bytes_unref (b->decoded);
}

static double
cpu_time_ns (void)
{
  struct timespec now;

  clock_gettime (CLOCK_THREAD_CPUTIME_ID, &now);
  return (double) now.tv_sec * 1e9 + (double) now.tv_nsec;
}

static void
verify (const Bench *b, guint job)
{
  const guint8 *got = job == DECODE || job == REPAIR
      ? g_bytes_get_data (b->decoded, NULL)
      : b->output;

  if (memcmp (got, job < DECODE ? b->coded[b->set] : b->source, b->m * b->n) !=
      0)
    g_error ("Job %u gave wrong bytes at m=%u, n=%u", job, b->m, b->n);
}

static void
measure (guint m, guint n, IsalEncode peer, guint rounds, double *mb_per_s)
{
  guint repeats[N_JOBS];
  Bench b;

  bench_init (&b, m, n, peer);
  for (guint job = 0; job < N_JOBS; job++) {
    repeats[job] = 1;
    mb_per_s[job] = 0;
  }
  for (guint round = 0; round < rounds; round++) {
    for (guint job = 0; job < N_JOBS; job++) {
      double start = cpu_time_ns (), each_ns;

      for (guint i = 0; i < repeats[job]; i++) {
        b.set = (b.set + 1) % N_SETS;
        jobs[job](&b);
      }
      each_ns = (cpu_time_ns () - start) / repeats[job];
      verify (&b, job);
      mb_per_s[job] = MAX (mb_per_s[job], 1e3 * m * n / each_ns);
      repeats[job] = 1 + (guint) (ROUND_NS / each_ns);
    }
  }
  bench_clear (&b);
}

/* ISA-L's path for the same processor, and the ratios to reach; 0 is none. */
typedef struct {
  IsalEncode peer;
  double encode, decode;
} Target;

static Target
target_of (McGfLevel level)
{
  switch (level) {
    case MC_GF_LEVEL_C:
      return (Target){ ec_encode_data_base };
#ifdef __x86_64__
    case MC_GF_LEVEL_SSSE3:
      return (Target){ ec_encode_data_sse };
    case MC_GF_LEVEL_AVX2:
      return (Target){ ec_encode_data_avx2, 1, 8 };
    case MC_GF_LEVEL_GFNI_AVX2:
      return (Target){ ec_encode_data_avx2, 3.5, 8 };
    case MC_GF_LEVEL_GFNI_AVX512:
      return (Target){ ec_encode_data, 3.5, 8 };
#endif
    default:
      return (Target){ ec_encode_data };
  }
}

static gboolean
print_pair (double ours, double theirs, double target)
{
  const char *verdict = ours >= target * theirs ? "met" : "MISSED";

  printf (" %7.0f %6.0f %6.2f", ours, theirs, ours / theirs);
  if (target > 0)
    printf (" %3g %-6s", target, verdict);
  else
    printf (" %10s", "");
  return ours >= target * theirs;
}

static int
print_table (void)
{
  static const guint shapes[][2] = { { 25, 900 }, { 64, 1280 } };
  gboolean met = TRUE;

  printf ("level          m     n  encode  ISA-L  ratio target    "
          "  decode  ISA-L  ratio target      repair\n");
  for (McGfLevel level = 0; level < MC_GF_N_LEVELS; level++) {
    Target target = target_of (level);

    if (!mc_gf_force_level (level)) {
      printf ("%-12s not on this processor\n", mc_gf_level_name (level));
      continue;
    }
    for (guint i = 0; i < G_N_ELEMENTS (shapes); i++) {
      double rate[N_JOBS];

      measure (shapes[i][0], shapes[i][1], target.peer,
          level == MC_GF_LEVEL_C ? SWEEP_ROUNDS : TABLE_ROUNDS, rate);
      printf ("%-12s %3u %5u", mc_gf_level_name (level), shapes[i][0],
          shapes[i][1]);
      met &= print_pair (rate[ENCODE], rate[ISAL_ENCODE], target.encode);
      met &= print_pair (rate[DECODE], rate[ISAL_DECODE], target.decode);
      printf (" %7.0f\n", rate[REPAIR]);
    }
  }
  return !met;
}

/* The level in use, and C, which looks products up as the paper does. */
static int
print_sweep (void)
{
  static const guint sizes[] = { 1, 2, 4, 8, 16, 25, 32, 48, 64, 96, 128, 255 };
  const McGfLevel best = mc_gf_level (), levels[] = { MC_GF_LEVEL_C, best };
  const char *separator = "[";

  for (guint l = best == MC_GF_LEVEL_C; l < G_N_ELEMENTS (levels); l++) {
    mc_gf_force_level (levels[l]);
    for (guint i = 0; i < G_N_ELEMENTS (sizes); i++) {
      double rate[N_JOBS];

      measure (sizes[i], SWEEP_SYMBOL_SIZE, ec_encode_data, SWEEP_ROUNDS, rate);
      printf ("%s{\"level\": \"%s\", \"generation_size\": %u, "
              "\"symbol_size\": %u, \"encode_mb_s\": %.1f, "
              "\"decode_mb_s\": %.1f, \"repair_mb_s\": %.1f, "
              "\"isal_encode_mb_s\": %.1f, \"isal_decode_mb_s\": %.1f}",
          separator, mc_gf_level_name (levels[l]), sizes[i], SWEEP_SYMBOL_SIZE,
          rate[ENCODE], rate[DECODE], rate[REPAIR], rate[ISAL_ENCODE],
          rate[ISAL_DECODE]);
      separator = ",\n ";
    }
  }
  printf ("]\n");
  return 0;
}

int
main (int argc, char **argv)
{
  if (argc == 1)
    return print_table ();
  if (argc == 2 && strcmp (argv[1], "--sweep") == 0)
    return print_sweep ();
  fprintf (stderr, "Usage: %s [--sweep]\n", argv[0]);
  return 2;
}
