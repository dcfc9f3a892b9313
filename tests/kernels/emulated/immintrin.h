/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Stands in for the compiler's header, so that the unchanged source of the
 * GFNI and AVX-512 kernels runs on a processor without them. */

#pragma once

#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE
#include <simde/x86/avx512/loadu.h>
#include <simde/x86/avx512/set1.h>
#include <simde/x86/avx512/storeu.h>
#include <simde/x86/gfni.h>
