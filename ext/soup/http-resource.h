/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What the responses so far have shown of one URL: where it leads, and the
 * size, validators and samples of its content. No I/O. */

#pragma once

#include "http-head.h"

#define MC_HTTP_SAMPLE_SIZE 512
#define MC_HTTP_MAX_SAMPLES 5
#define MC_HTTP_MAX_VALIDATORS 16

typedef struct {
  guint64 offset;
  gsize size; /* 0: unused */
  guint8 data[MC_HTTP_SAMPLE_SIZE];
} McHttpSample;

/* The one version that a source serves. Starts as all zero. */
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

typedef struct {
  /* Constant */
  McHttpClient *client;
  GUri *url; /* as the user named it */
  /* The last part of its path: all that a message quotes, since tokens also
   * travel in folders and parameters. */
  gchar *name;
  gboolean names_page;

  /* Of the latest usable response */
  GUri *final_url;
  gchar type[MC_HTTP_TYPE_SIZE];
  gboolean has_shortcut; /* `final_url` may be asked in place of `url` */
  gboolean has_ranges;

  gboolean avoid_ranges; /* its parts are of no use */
  gboolean changed;
  McHttpVersion version;
} McHttpResource;

/* Takes `url`, and keeps a reference to `client`. */
void mc_http_resource_init (
    McHttpResource *resource, McHttpClient *client, GUri *url);
void mc_http_resource_clear (McHttpResource *resource);

/* Records where a usable response came from, and what it was. */
void mc_http_resource_note (
    McHttpResource *resource, GUri *url, const McHttpHead *head);
/* Sets MC_ERROR_CHANGED, now and for every later fetch, and logs the `proof`.
 * Returns MC_HTTP_FAILED. */
gint mc_http_resource_fail_changed (
    McHttpResource *resource, const gchar *proof, GError **error);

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
