/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A pipeline that stands for one device, for the tests of the elements. Every
 * wait fails the test after a minute. */

#pragma once

#include <gst/check/gstcheck.h>

typedef struct {
  GstElement *pipeline;
  gchar *name; /* the device-name of its elements */

  /* Written by other threads under `lock`; settled after a wait. */
  GMutex lock;
  GCond cond;
  GByteArray *output; /* what reached the element named "out" since a flush */
  GPtrArray *frames; /* a checksum of each buffer there, if it is raw video */
  guint disconts;
  GError *error; /* the first */
  GString *warnings; /* one a line */
  GString *infos; /* likewise */
  gboolean eos;
  guint stats_messages, buffering_messages;
  GString *buffering; /* what microcastsrc posted, as "0 100 " */
  guint64 hold_at;
  gboolean flushing;
} Device;

/* A fixture: a group of the test's own on loopback, and no lingering. */
void device_set_up (void);
void device_tear_down (void);
/* Adds a case with that fixture. */
TCase *device_add_case (Suite *suite, const gchar *name);

/* `format` gives a gst-launch line. An element named "mc" is the subject of
 * the calls below. */
Device *device_new (const gchar *format, ...) G_GNUC_PRINTF (1, 2);
/* microcastsrc name=mc PROPERTIES ! fakesink name=out */
Device *device_new_reader (const gchar *format, ...) G_GNUC_PRINTF (1, 2);
void device_free (Device *device);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (Device, device_free)

/* Borrowed from the pipeline. */
GstElement *device_get (Device *device, const gchar *name);
/* Makes `sink` the one whose input is recorded. */
void device_record (Device *device, GstElement *sink);

Device *device_play (Device *device);
void device_stop (Device *device);
/* Blocks the stream once the output has `bytes`; G_MAXUINT64 lets it go. */
void device_hold (Device *device, guint64 bytes);
gboolean device_seek (Device *device, GstFormat format, gint64 from, gint64 to);

void device_wait_bytes (Device *device, guint64 bytes);
void device_wait_frames (Device *device, guint frames);
void device_wait_warning (Device *device, const gchar *text);
void device_wait_info (Device *device, const gchar *text);
/* Until `buffering` ends so. */
void device_wait_buffering (Device *device, const gchar *text);
/* Fails the test on an error. */
void device_wait_eos (Device *device);
/* Fails the test unless an error comes and holds `text`. */
const GError *device_wait_error (Device *device, const gchar *text);

/* Of the `stats` of "mc". */
GstStructure *device_get_stats (Device *device);
guint64 device_get_stat (Device *device, const gchar *field);
/* `field` may also be "devices", for the number of rows. */
void device_wait_stat (Device *device, const gchar *field, guint64 least);

/* The output is mc_origin_pattern (seed, offset, size). */
void device_assert_pattern (
    Device *device, guint seed, guint64 offset, gsize size);
void device_assert_same_frames (Device *device, Device *reference);

/* Paths in a folder that the fixture removes. */
const gchar *test_path (const gchar *name);
const gchar *test_write_pattern (const gchar *name, guint seed, gsize size);
/* A video of `frames` frames of noise, through "ENCODER ! MUXER". */
const gchar *test_write_video (
    const gchar *name, const gchar *chain, guint frames);
