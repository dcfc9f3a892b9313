/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Arithmetic on rows of bytes in GF(2^8), polynomial 0x11D.
 *
 * The kernels use the C library only, so that a bare cross compiler can build
 * and test them. None needs aligned memory. */

#pragma once

#include <stddef.h>
#include <stdint.h>

#define MC_GF_MAX_INPUTS 255
#define MC_GF_ROW_STEP 32

/* Slowest first. */
typedef enum {
  MC_GF_LEVEL_C,
  MC_GF_LEVEL_SSSE3,
  MC_GF_LEVEL_AVX2,
  MC_GF_LEVEL_GFNI_AVX2,
  MC_GF_LEVEL_GFNI_AVX512,
  MC_GF_LEVEL_NEON,
  MC_GF_N_LEVELS,
} McGfLevel;

/* A matrix product: out[i] is the sum over j of
 * coefficients[i * stride + j] * in[j]. */
typedef struct {
  const uint8_t *const *in;
  size_t n_in; /* 1 to MC_GF_MAX_INPUTS */
  uint8_t *const *out; /* these overlap neither each other nor the inputs */
  size_t n_out;
  const uint8_t *coefficients;
  size_t stride;
  size_t size; /* of each input and output */
} McGfProduct;

typedef struct {
  void (*multiply) (const McGfProduct *product);
  /* Adds factors[i] * `row` to each of `n_rows` rows that lie end to end.
   * `size` is a multiple of MC_GF_ROW_STEP. */
  void (*add_multiples) (uint8_t *rows, size_t n_rows, const uint8_t *factors,
      const uint8_t *row, size_t size);
} McGfKernels;

/* The kernels in use: the fastest that this processor runs, unless the
 * environment's MICROCAST_CODING_LEVEL names another level that it runs. */
const McGfKernels *mc_gf_kernels (void);
McGfLevel mc_gf_level (void);

/* For tests and benchmarks, while no other thread is coding. Returns the
 * level's kernels; NULL, and changes nothing, when this build or processor
 * lacks it. */
const McGfKernels *mc_gf_force_level (McGfLevel level);

const char *mc_gf_level_name (McGfLevel level);
