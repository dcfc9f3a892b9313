/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "coding/kernels.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static McGfKernels levels[MC_GF_N_LEVELS];
static McGfLevel current;

static void
add_level (McGfLevel level, bool supported, void (*init) (McGfKernels *))
{
  if (!supported)
    return;
  levels[level] = levels[current];
  init (&levels[level]);
  current = level;
}

static void
start_up (void)
{
  const char *wanted = getenv ("MICROCAST_CODING_LEVEL");

  add_level (MC_GF_LEVEL_C, true, mc_gf_init_c);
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
