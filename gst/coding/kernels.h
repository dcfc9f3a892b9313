/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the kernels share. Private to the coding layer and its tests. */

#pragma once

#include "coding/gf.h"

typedef struct {
  /* [c][0][x] is c * x and [c][1][x] is c * (x << 4), for byte shuffles. */
  _Alignas(64) uint8_t nibbles[256][2][16];
  /* Multiplication by c as the bit matrix that gf2p8affine takes. GFNI's own
   * multiplication is of no use: it is fixed to the polynomial 0x11B. */
  uint64_t matrices[256];
  uint8_t products[256][256];
  uint8_t inverses[256];
} McGfTables;

/* Valid once any function of gf.h has returned. */
extern McGfTables mc_gf_tables;

void mc_gf_multiply_c (const McGfProduct *p);

/* The first also fills the tables. Each other overrides the entries that its
 * level does better. */
void mc_gf_init_c (McGfKernels *kernels);
void mc_gf_init_ssse3 (McGfKernels *kernels);
void mc_gf_init_avx2 (McGfKernels *kernels);
void mc_gf_init_gfni_avx2 (McGfKernels *kernels);
void mc_gf_init_gfni_avx512 (McGfKernels *kernels);
void mc_gf_init_neon (McGfKernels *kernels);
