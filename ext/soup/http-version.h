/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What a source remembers of the one version that it serves: the size, the
 * validators known to stand for it, and samples of its bytes. No I/O. */

#pragma once

#include "protocol/wire/types.h"

#define MC_HTTP_SAMPLE_SIZE 512
#define MC_HTTP_MAX_SAMPLES 5
#define MC_HTTP_MAX_VALIDATORS 16

typedef struct {
  guint64 offset;
  gsize size; /* 0: unused */
  guint8 data[MC_HTTP_SAMPLE_SIZE];
} McHttpSample;

/* Starts as all zero. */
typedef struct {
  gboolean known;
  guint64 size; /* or MC_SIZE_UNKNOWN */
  guint64 identity; /* for McOriginInfo */
  guint64 validators[MC_HTTP_MAX_VALIDATORS];
  guint n_trusted; /* ever; the oldest validators make room */
  gboolean unsteady; /* validators were seen not to repeat */

  /* The latest, the first, and some spread between them. */
  McHttpSample samples[MC_HTTP_MAX_SAMPLES];
  guint n_spread;
  guint64 noted_bytes, next_spread_bytes;
  guint64 reach; /* the end of the furthest bytes noted */
} McHttpVersion;

/* A `validator` of 0 is none. */
void mc_http_version_begin (
    McHttpVersion *version, guint64 size, guint64 validator);
gboolean mc_http_version_trusts (
    const McHttpVersion *version, guint64 validator);
void mc_http_version_trust (McHttpVersion *version, guint64 validator);

/* Whether the bytes agree with the sample wherever the two overlap. */
gboolean mc_http_sample_agrees (
    const McHttpSample *sample, guint64 offset, const guint8 *data, gsize size);
/* Takes samples from bytes about to be delivered. FALSE if they contradict an
 * earlier one. A `whole` body that starts again from byte 0 leaves the samples
 * ahead of it alone, so that it will meet them. */
gboolean mc_http_version_note (McHttpVersion *version, guint64 offset,
    const guint8 *data, gsize size, gboolean whole);
