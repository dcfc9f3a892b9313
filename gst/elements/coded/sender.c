/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/coded/sender.h"

#include "coding/rlnc.h"

#include <math.h>
#include <string.h>

#define PREAMBLE_INTERVAL_US MC_SECOND
#define ENCODE_BATCH 64U
/* Nothing later reveals the loss of a stream's end, and it is a tiny packet. */
#define END_REPAIRS 15

struct McCodedSender {
  McCodedSettings settings;
  guint32 stream_id, number;
  guint64 n_generations;
  GQueue out;

  /* The open generation. */
  GByteArray *pending;
  guint64 offset;
  McCodedFlags flags;
  GstClockTime timestamp;
  McTime opened;

  /* The buffer being written. */
  McCodedFlags next_flags;
  GstClockTime next_timestamp;
  gboolean in_delta;

  GByteArray *preamble;
  gboolean preamble_from_caps;
  McTime preamble_due;
};

guint
mc_coded_count_repairs (
    const McCodedGeneration *generation, guint n_packets, gdouble redundancy)
{
  /* So that 25 * 0.28, which is a hair above 7 in binary, makes 7. */
  const gdouble shave = 1 - 1e-12;

  if (generation->flags & MC_CODED_END && redundancy > 0)
    return END_REPAIRS;
  return (guint) ceil (n_packets * redundancy * shave);
}

/* One set in 255 of `count` random rows is singular, which would lose a
 * generation on a perfect link. `span` weeds those rows out. */
static guint32
draw_seed (McDecoder *span, guint count, guint8 *row)
{
  const guint8 unused = 0;

  for (;;) {
    guint32 seed = g_random_int ();

    mc_rlnc_coefficients (seed, count, row);
    if (mc_decoder_rank (span) == count ||
        mc_decoder_add_coded (span, row, &unused))
      return seed;
  }
}

void
mc_coded_append_seeded (const McCodedGeneration *generation,
    const guint8 *symbols, guint n, GstClockTime timestamp, GQueue *out)
{
  gsize count = generation->count, size = mc_coded_symbol_size (generation);
  g_autoptr (McDecoder) span = mc_decoder_new (count, 1);
  g_autofree guint8 *rows = g_malloc_n (MIN (n, ENCODE_BATCH), count);
  g_autofree guint8 *coded = g_malloc_n (MIN (n, ENCODE_BATCH), size);
  McCodedPacket packet = { *generation, MC_CODED_KIND_SEEDED };

  for (guint done = 0; done < n; done += ENCODE_BATCH) {
    guint batch = MIN (n - done, ENCODE_BATCH);
    guint32 seeds[ENCODE_BATCH];
    guint8 *results[ENCODE_BATCH];

    for (guint i = 0; i < batch; i++) {
      seeds[i] = draw_seed (span, count, rows + i * count);
      results[i] = coded + i * size;
    }
    mc_rlnc_encode (symbols, count, size, rows, batch, results);
    for (guint i = 0; i < batch; i++) {
      packet.value = seeds[i];
      packet.symbol = results[i];
      g_queue_push_tail (out, mc_coded_packet_build (&packet, timestamp));
    }
  }
}

/* A short generation has fewer and smaller symbols, not more padding. */
static void
send_generation (McCodedSender *self, GByteArray *bytes, McCodedFlags flags)
{
  guint size = bytes->len, limit = self->settings.geometry.symbol_size;
  McCodedGeneration g = { .stream_id = self->stream_id,
    .number = self->number++,
    .offset = self->offset,
    .checksum = mc_coded_checksum (bytes->data, size),
    .size = size,
    .count = MAX ((size + limit - 1) / limit, 1),
    .flags = flags };
  gsize symbol_size = mc_coded_symbol_size (&g);
  guint n_seeded =
      mc_coded_count_repairs (&g, g.count, self->settings.redundancy);

  g_byte_array_set_size (bytes, g.count * symbol_size);
  memset (bytes->data + size, 0, bytes->len - size);
  if (self->settings.systematic) {
    for (guint i = 0; i < g.count; i++) {
      McCodedPacket packet = { g, MC_CODED_KIND_SOURCE, i,
        .symbol = bytes->data + i * symbol_size };

      g_queue_push_tail (
          &self->out, mc_coded_packet_build (&packet, self->timestamp));
    }
  } else {
    n_seeded += g.count;
  }
  mc_coded_append_seeded (
      &g, bytes->data, n_seeded, self->timestamp, &self->out);
  g_byte_array_set_size (bytes, size);
}

/* A preamble is one generation. Headers too large for that are not repeated. */
static gboolean
preamble_fits (const McCodedSender *self)
{
  return self->preamble->len <=
      MC_RLNC_MAX_COUNT * self->settings.geometry.symbol_size;
}

void
mc_coded_sender_close (McCodedSender *self)
{
  McCodedFlags flags = self->flags;

  if (self->pending->len == 0)
    return;

  if (self->number == 0)
    self->preamble_due = self->opened + PREAMBLE_INTERVAL_US;
  if (self->preamble->len > 0 && preamble_fits (self)) {
    flags |= MC_CODED_NEEDS_PREAMBLE;
    if (flags & MC_CODED_SYNC_POINT && self->opened >= self->preamble_due &&
        (self->preamble_from_caps || !(flags & MC_CODED_HEADER))) {
      send_generation (self, self->preamble, MC_CODED_PREAMBLE);
      self->preamble_due = self->opened + PREAMBLE_INTERVAL_US;
    }
  }

  send_generation (self, self->pending, flags);
  self->n_generations++;
  self->offset += self->pending->len;
  g_byte_array_set_size (self->pending, 0);
}

void
mc_coded_sender_end (McCodedSender *self)
{
  mc_coded_sender_close (self);
  send_generation (self, self->pending, MC_CODED_END);
}

void
mc_coded_sender_begin (McCodedSender *self, GstBuffer *buffer, gboolean framed)
{
  gboolean delta = GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_DELTA_UNIT);
  gboolean header = GST_BUFFER_FLAG_IS_SET (buffer, GST_BUFFER_FLAG_HEADER);
  gboolean in_header = (self->next_flags & MC_CODED_HEADER) != 0;
  gboolean discont = GST_BUFFER_IS_DISCONT (buffer);
  gboolean lacks_sync = framed && !(self->flags & MC_CODED_SYNC_POINT);

  /* Flags describe the start of a generation, so each change needs a new one.
   * A run of sync points is marked by its first. */
  if (discont || header != in_header ||
      (!delta && (self->in_delta || lacks_sync)))
    mc_coded_sender_close (self);
  if (header && !in_header && !self->preamble_from_caps)
    g_byte_array_set_size (self->preamble, 0);

  self->in_delta = delta;
  self->next_timestamp = GST_BUFFER_DTS_OR_PTS (buffer);
  self->next_flags = (self->next_flags & MC_CODED_DISCONT) |
      (discont ? MC_CODED_DISCONT : 0) | (header ? MC_CODED_HEADER : 0) |
      (delta ? 0 : MC_CODED_SYNC_POINT);
}

void
mc_coded_sender_write (
    McCodedSender *self, const guint8 *data, gsize size, McTime now)
{
  const McGeometry *geometry = &self->settings.geometry;
  gsize capacity = (gsize) geometry->generation_size * geometry->symbol_size;

  while (size > 0) {
    gsize n = MIN (size, capacity - self->pending->len);

    if (self->pending->len == 0) {
      self->flags = self->next_flags;
      self->timestamp = self->next_timestamp;
      self->opened = now;
    }
    self->next_flags &= MC_CODED_HEADER;
    if (self->next_flags && !self->preamble_from_caps && preamble_fits (self))
      g_byte_array_append (self->preamble, data, n);
    g_byte_array_append (self->pending, data, n);
    if (self->pending->len == capacity)
      mc_coded_sender_close (self);
    data += n;
    size -= n;
  }
}

void
mc_coded_sender_set_caps (McCodedSender *self, const GstCaps *caps)
{
  g_autoptr (GBytes) header = mc_caps_get_streamheader (caps);

  mc_coded_sender_close (self);
  if (header || self->preamble_from_caps)
    g_byte_array_set_size (self->preamble, 0);
  self->preamble_from_caps = header != NULL;
  if (header)
    g_byte_array_append (self->preamble, g_bytes_get_data (header, NULL),
        g_bytes_get_size (header));
}

void
mc_coded_sender_set_offset (McCodedSender *self, guint64 offset)
{
  mc_coded_sender_close (self);
  self->offset = offset;
}

McTime
mc_coded_sender_get_deadline (const McCodedSender *self)
{
  return self->pending->len > 0 ? self->opened + self->settings.max_delay_us
                                : MC_NEVER;
}

GstBuffer *
mc_coded_sender_pop (McCodedSender *self)
{
  return g_queue_pop_head (&self->out);
}

guint64
mc_coded_sender_count_generations (const McCodedSender *self)
{
  return self->n_generations;
}

void
mc_coded_sender_reset (McCodedSender *self)
{
  g_queue_clear_full (&self->out, (GDestroyNotify) gst_buffer_unref);
  g_byte_array_set_size (self->pending, 0);
  /* The time is mixed in since an application may seed GLib alike each run. */
  self->stream_id += g_random_int () ^ (guint32) g_get_real_time ();
  self->number = 0;
  self->offset = 0;
  self->next_flags = 0;
  self->timestamp = GST_CLOCK_TIME_NONE;
}

McCodedSender *
mc_coded_sender_new (const McCodedSettings *settings)
{
  McCodedSender *self = g_new0 (McCodedSender, 1);

  self->settings = *settings;
  self->pending = g_byte_array_new ();
  self->preamble = g_byte_array_new ();
  mc_coded_sender_reset (self);
  return self;
}

void
mc_coded_sender_free (McCodedSender *self)
{
  g_queue_clear_full (&self->out, (GDestroyNotify) gst_buffer_unref);
  g_byte_array_unref (self->pending);
  g_byte_array_unref (self->preamble);
  g_free (self);
}
