/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/coded/receiver.h"

#include "coding/rlnc.h"
#include "elements/coded/sender.h"

/* A sender that was replaced is heard again only after this much silence from
 * its successor, so that two at once do not take turns. */
#define TAKEOVER_SILENCE_US MC_SECOND
#define N_FORMER_SENDERS 8

typedef struct {
  McCodedGeneration generation;
  McDecoder *decoder; /* NULL once complete */
  GBytes *bytes; /* NULL until then, and when the check failed */
  gboolean repaired;
  GstClockTime timestamp;
  McTime first_seen;
} Slot;

typedef struct {
  guint32 stream_id, next;
} Former;

struct McCodedReceiver {
  McCodedSettings settings;
  gboolean recodes;
  McCodedReceiverStats stats;
  GQueue out;

  gboolean has_sender;
  guint32 stream_id;
  McTime last_heard;
  Former formers[N_FORMER_SENDERS];
  guint n_formers;

  /* The window: `span` generations from `next` on. The last has a slot. */
  Slot *slots[MC_CODED_WINDOW];
  guint32 next, span;
  gsize held_bytes;

  gboolean counting; /* a missing generation is a loss, not a late start */
  gboolean has_headers;
  gboolean needs_sync_point;
  gboolean ended;
  guint64 offset; /* that follows the last byte put out */
};

static Slot *
slot_at (const McCodedReceiver *self, guint32 distance)
{
  return self->slots[(self->next + distance) % MC_CODED_WINDOW];
}

/* Coded payloads and the generation stand side by side while decoding, each
 * payload padded and with two rows of coefficients. */
static gsize
memory_of (const McCodedGeneration *g)
{
  return 2 * (g->count + (gsize) 1) *
      (mc_coded_symbol_size (g) + g->count + 64);
}

static void
remove_head (McCodedReceiver *self)
{
  Slot *slot = g_steal_pointer (&self->slots[self->next % MC_CODED_WINDOW]);

  self->next++;
  self->span--;
  if (!slot)
    return;
  self->held_bytes -= memory_of (&slot->generation);
  mc_decoder_free (slot->decoder);
  g_bytes_unref (slot->bytes);
  g_free (slot);
}

static void
put_recoded (McCodedReceiver *self, const Slot *slot)
{
  guint8 coefficients[MC_RLNC_MAX_COUNT], symbol[MC_MAX_SYMBOL_SIZE];
  McCodedPacket packet = { slot->generation, MC_CODED_KIND_EXPLICIT, 0,
    coefficients, symbol };

  mc_decoder_recode (slot->decoder, g_random_int (), coefficients, symbol);
  g_queue_push_tail (
      &self->out, mc_coded_packet_build (&packet, slot->timestamp));
}

static void
put_bytes (McCodedReceiver *self, const Slot *slot)
{
  const McCodedGeneration *g = &slot->generation;
  GstBuffer *buffer = gst_buffer_new_wrapped_bytes (slot->bytes);

  gst_buffer_set_size (buffer, g->size);
  GST_BUFFER_PTS (buffer) = GST_BUFFER_DTS (buffer) = slot->timestamp;
  if (g->flags & (MC_CODED_HEADER | MC_CODED_PREAMBLE))
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_HEADER);
  if (!(g->flags & MC_CODED_SYNC_POINT))
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DELTA_UNIT);
  if (g->flags & MC_CODED_DISCONT || g->offset != self->offset)
    GST_BUFFER_FLAG_SET (buffer, GST_BUFFER_FLAG_DISCONT);
  if (!(g->flags & MC_CODED_PREAMBLE)) {
    GST_BUFFER_OFFSET (buffer) = g->offset;
    GST_BUFFER_OFFSET_END (buffer) = self->offset = g->offset + g->size;
  }
  g_queue_push_tail (&self->out, buffer);
}

/* One who missed the start waits for a preamble, then for a sync point. */
static void
deliver (McCodedReceiver *self, const Slot *slot)
{
  const McCodedGeneration *g = &slot->generation;

  if (g->size == 0)
    return;
  if (g->flags & MC_CODED_PREAMBLE) {
    if (!self->has_headers) {
      put_bytes (self, slot);
      self->has_headers = self->needs_sync_point = TRUE;
    }
    return;
  }

  if (g->number == 0)
    self->has_headers = TRUE;
  if (g->flags & MC_CODED_SYNC_POINT)
    self->needs_sync_point = FALSE;
  if (g->flags & MC_CODED_NEEDS_PREAMBLE &&
      (!self->has_headers || self->needs_sync_point))
    self->stats.generations_skipped++;
  else
    put_bytes (self, slot);
}

/* Delivers the oldest generation, or gives it up. */
static void
advance (McCodedReceiver *self)
{
  const Slot *slot = slot_at (self, 0);

  if (slot && slot->bytes) {
    self->counting = TRUE;
    self->ended = (slot->generation.flags & MC_CODED_END) != 0;
    if (!self->recodes)
      deliver (self, slot);
  } else if (self->counting) {
    self->stats.generations_lost++;
  }

  /* Part of a generation is still of use to one who has other sources. */
  if (self->recodes && slot && slot->decoder) {
    guint n = mc_coded_count_repairs (&slot->generation,
        mc_decoder_rank (slot->decoder), self->settings.redundancy);

    for (guint i = 0; i < n && mc_decoder_rank (slot->decoder) > 0; i++)
      put_recoded (self, slot);
  }
  remove_head (self);
}

static void
advance_while_complete (McCodedReceiver *self)
{
  while (slot_at (self, 0) && !slot_at (self, 0)->decoder)
    advance (self);
}

/* The time that the oldest generation has left is set by the longest that any
 * later one has waited. That bounds the delay of each. */
McTime
mc_coded_receiver_get_deadline (const McCodedReceiver *self)
{
  McTime since = MC_NEVER;

  for (guint32 i = 1; i < self->span; i++) {
    if (slot_at (self, i))
      since = MIN (since, slot_at (self, i)->first_seen);
  }
  return since == MC_NEVER ? MC_NEVER : since + self->settings.max_delay_us;
}

void
mc_coded_receiver_expire (McCodedReceiver *self, McTime now)
{
  while (self->span > 0 && mc_coded_receiver_get_deadline (self) <= now) {
    do
      advance (self);
    while (self->span > 0 && !slot_at (self, 0));
    advance_while_complete (self);
  }
}

static Former *
find_former (McCodedReceiver *self, guint32 stream_id)
{
  for (guint i = 0; i < MIN (self->n_formers, N_FORMER_SENDERS); i++) {
    if (self->formers[i].stream_id == stream_id)
      return &self->formers[i];
  }
  return NULL;
}

static void
retire_sender (McCodedReceiver *self)
{
  Former *former = find_former (self, self->stream_id);

  mc_coded_receiver_expire (self, MC_NEVER);
  if (!former)
    former = &self->formers[self->n_formers++ % N_FORMER_SENDERS];
  *former = (Former){ self->stream_id, self->next };
  self->stats.sender_changes++;
}

/* Returns whether packets of this generation's sender are now taken. */
static gboolean
follow_sender (McCodedReceiver *self, const McCodedGeneration *g, McTime now)
{
  /* The first packet heard may have overtaken others. */
  guint32 behind = MIN (g->number, MC_CODED_WINDOW / 2);
  const Former *former;

  if (self->has_sender && g->stream_id == self->stream_id)
    return TRUE;

  former = find_former (self, g->stream_id);
  if (former) {
    if (now - self->last_heard < TAKEOVER_SILENCE_US ||
        (gint32) (g->number - former->next) < 0)
      return FALSE;
    behind = MIN (behind, g->number - former->next);
  }
  if (self->has_sender)
    retire_sender (self);

  self->has_sender = TRUE;
  self->stream_id = g->stream_id;
  self->next = g->number - behind;
  self->counting = g->number == 0;
  self->has_headers = self->needs_sync_point = self->ended = FALSE;
  self->offset = G_MAXUINT64;
  return TRUE;
}

/* Moves the window on until `g` fits into it. */
static void
make_room (McCodedReceiver *self, const McCodedGeneration *g)
{
  while (self->span > 0 && g->number - self->next >= MC_CODED_WINDOW)
    advance (self);
  if (g->number - self->next >= MC_CODED_WINDOW) {
    guint32 skipped = g->number - self->next - (MC_CODED_WINDOW - 1);

    self->stats.generations_lost += self->counting ? skipped : 0;
    self->next += skipped;
  }
}

static Slot *
get_slot (McCodedReceiver *self, const McCodedGeneration *g,
    GstClockTime timestamp, McTime now)
{
  Slot **slot = &self->slots[g->number % MC_CODED_WINDOW];

  make_room (self, g);
  if (!*slot) {
    *slot = g_new (Slot, 1);
    **slot = (Slot){ .generation = *g,
      .decoder = mc_decoder_new (g->count, mc_coded_symbol_size (g)),
      .timestamp = timestamp,
      .first_seen = now };
    self->held_bytes += memory_of (g);
    self->span = MAX (self->span, g->number - self->next + 1);
  }
  return *slot;
}

static gboolean
describes_the_same (const McCodedGeneration *a, const McCodedGeneration *b)
{
  return a->offset == b->offset && a->checksum == b->checksum &&
      a->size == b->size && a->count == b->count && a->flags == b->flags;
}

static gboolean
add_to_decoder (Slot *slot, const McCodedPacket *packet)
{
  const guint8 *coefficients = packet->coefficients;
  guint8 drawn[MC_RLNC_MAX_COUNT];

  if (!slot->decoder)
    return FALSE;
  if (packet->kind == MC_CODED_KIND_SOURCE)
    return mc_decoder_add_source (slot->decoder, packet->value, packet->symbol);
  if (packet->kind == MC_CODED_KIND_SEEDED) {
    mc_rlnc_coefficients (packet->value, slot->generation.count, drawn);
    coefficients = drawn;
  }
  if (!mc_decoder_add_coded (slot->decoder, coefficients, packet->symbol))
    return FALSE;
  slot->repaired = TRUE;
  return TRUE;
}

static void
complete (McCodedReceiver *self, Slot *slot)
{
  const McCodedGeneration *g = &slot->generation;
  g_autoptr (GBytes) bytes =
      mc_decoder_finish (g_steal_pointer (&slot->decoder));
  const guint8 *data = g_bytes_get_data (bytes, NULL);

  if (mc_coded_checksum (data, g->size) != g->checksum) {
    self->stats.generations_damaged++;
    self->counting = TRUE;
    return;
  }
  if (!(g->flags & (MC_CODED_PREAMBLE | MC_CODED_END))) {
    self->stats.generations++;
    self->stats.generations_repaired += slot->repaired;
  }
  if (self->recodes)
    mc_coded_append_seeded (g, data,
        mc_coded_count_repairs (g, g->count, self->settings.redundancy),
        slot->timestamp, &self->out);
  slot->bytes = g_steal_pointer (&bytes);
}

static void
take_packet (McCodedReceiver *self, const McCodedPacket *packet,
    GstBuffer *buffer, McTime now)
{
  const McCodedGeneration *g = &packet->generation;
  Slot *slot;

  if (!follow_sender (self, g, now) || (gint32) (g->number - self->next) < 0) {
    self->stats.packets_redundant++;
    return;
  }
  self->last_heard = now;
  self->counting |= g->number == 0;

  slot = get_slot (self, g, GST_BUFFER_DTS_OR_PTS (buffer), now);
  if (!describes_the_same (g, &slot->generation)) {
    self->stats.packets_damaged++;
  } else if (!add_to_decoder (slot, packet)) {
    self->stats.packets_redundant++;
  } else {
    /* A recoded packet gives the newest one a weight, so it is news too. */
    if (self->recodes && self->settings.systematic)
      g_queue_push_tail (&self->out, gst_buffer_ref (buffer));
    else if (self->recodes)
      put_recoded (self, slot);
    if (mc_decoder_rank (slot->decoder) == g->count)
      complete (self, slot);
  }

  while (self->held_bytes > MC_CODED_WINDOW_BYTES)
    advance (self);
  advance_while_complete (self);
}

void
mc_coded_receiver_push (McCodedReceiver *self, GstBuffer *buffer, McTime now)
{
  McCodedPacket packet;
  GstMapInfo map;

  if (!gst_buffer_map (buffer, &map, GST_MAP_READ)) {
    self->stats.packets_damaged++;
    return;
  }
  switch (mc_coded_packet_parse (&packet, map.data, map.size)) {
    case MC_CODED_PARSE_OK:
      take_packet (self, &packet, buffer, now);
      break;
    case MC_CODED_PARSE_DAMAGED:
      self->stats.packets_damaged++;
      break;
    case MC_CODED_PARSE_OTHER_VERSION:
      self->stats.packets_other_version++;
      break;
  }
  gst_buffer_unmap (buffer, &map);
}

GstBuffer *
mc_coded_receiver_pop (McCodedReceiver *self)
{
  return g_queue_pop_head (&self->out);
}

gboolean
mc_coded_receiver_has_ended (const McCodedReceiver *self)
{
  return self->ended;
}

const McCodedReceiverStats *
mc_coded_receiver_get_stats (const McCodedReceiver *self)
{
  return &self->stats;
}

void
mc_coded_receiver_reset (McCodedReceiver *self)
{
  while (self->span > 0)
    remove_head (self);
  g_queue_clear_full (&self->out, (GDestroyNotify) gst_buffer_unref);
  self->has_sender = self->ended = FALSE;
  self->n_formers = 0;
}

McCodedReceiver *
mc_coded_receiver_new (const McCodedSettings *settings)
{
  McCodedReceiver *self = g_new0 (McCodedReceiver, 1);

  self->settings = *settings;
  self->recodes = settings->mode == MC_CODED_MODE_RECODE;
  return self;
}

void
mc_coded_receiver_free (McCodedReceiver *self)
{
  mc_coded_receiver_reset (self);
  g_free (self);
}
