/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/wire/messages.h"

#define MAX_INTERVAL_MS 600000
#define MAX_AMOUNT ((guint64) 1 << 56)
#define DATA_PASS_ON 0x04
#define DATA_PROBE 0x08
#define ROLES                                                                  \
  (MC_ROLE_CAN_FETCH | MC_ROLE_SELF_FETCH | MC_ROLE_PRODUCING |                \
      MC_ROLE_RETRYING | MC_ROLE_FAILED)

/* The bits of an advert's flags that are not roles. */
enum {
  SIZED = 0,
  WITNESS = 2,
  NAMED = 4,
  SEQUENTIAL = 7,
  WRITTEN,
  CUT,
  LIVE,
  LOCATED = 12
};

gboolean
mc_geometry_is_valid (const McGeometry *geometry)
{
  return geometry->generation_size >= MC_MIN_GENERATION_SIZE &&
      geometry->generation_size <= MC_MAX_GENERATION_SIZE &&
      geometry->symbol_size >= MC_MIN_SYMBOL_SIZE &&
      geometry->symbol_size <= MC_MAX_SYMBOL_SIZE;
}

gsize
mc_geometry_segment_size (const McGeometry *geometry)
{
  return (gsize) geometry->generation_size * geometry->symbol_size -
      MC_TRAILER_SIZE;
}

McVersion
mc_version_of_size (const McGeometry *geometry, guint64 size)
{
  McVersion version = { *geometry, .size = size, .count = MC_MAX_SEGMENTS,
    .sized = size != MC_SIZE_UNKNOWN };
  gsize segment_size = mc_geometry_segment_size (geometry);

  if (version.sized)
    version.count = (guint32) ((size + segment_size - 1) / segment_size);
  return version;
}

gboolean
mc_message_next (McIn *in, McMessageType *type, McIn *body)
{
  if (mc_in_left (in) == 0)
    return FALSE;

  *type = (McMessageType) mc_in_fixed (in, 1);
  gsize size = *type == MC_MESSAGE_DATA ? mc_in_left (in)
                                        : mc_in_varint (in, MC_MAX_PACKET_SIZE);
  const guint8 *data = mc_in_bytes (in, size);
  *body = (McIn) MC_IN_INIT (data, size);
  return !in->failed;
}

void
mc_message_write (McOut *out, McMessageType type, const McOut *body)
{
  out->failed |= body->failed;
  mc_out_fixed (out, type, 1);
  mc_out_varint (out, body->size);
  mc_out_bytes (out, body->data, body->size);
}

static void
write_duration (McOut *out, McTime duration_us)
{
  mc_out_varint (out, CLAMP (duration_us / MC_MSECOND, 0, MAX_INTERVAL_MS));
}

static McTime
read_duration (McIn *in)
{
  return (McTime) mc_in_varint (in, MAX_INTERVAL_MS) * MC_MSECOND;
}

void
mc_hello_write (McOut *out, const McHello *hello)
{
  mc_out_fixed (out, hello->flags, 1);
  mc_out_fixed (out, hello->cookie, 4);
  mc_out_fixed (out, hello->profile_serial, 1);
  write_duration (out, hello->interval_us);
  mc_out_fixed (out, hello->neighbourhood, 4);
  for (guint lane = 0; lane < MC_COUNTED_LANES; lane++) {
    mc_out_fixed (out, hello->lane_sequence[lane], 2);
    mc_out_fixed (out, hello->loss[lane], 1);
  }
  if (hello->flags & MC_HELLO_HUB)
    mc_out_fixed (out, hello->hub, 4);
  mc_out_varint (out, MIN (hello->multicast_us, MC_SECOND));
  mc_out_varint (out, MIN (hello->unicast_us, MC_SECOND));
  mc_out_varint (out, hello->rate_bytes);
  mc_out_varint (out, hello->uplink_bytes);
  mc_out_varint (out, hello->backlog_bytes);
  mc_out_varint (out, hello->progress_bytes);
  write_duration (out, hello->backlog_us);
}

void
mc_hello_read (McIn *in, McHello *hello)
{
  hello->flags = (guint8) mc_in_fixed (in, 1);
  hello->cookie = (guint32) mc_in_fixed (in, 4);
  hello->profile_serial = (guint8) mc_in_fixed (in, 1);
  hello->interval_us = read_duration (in);
  hello->neighbourhood = (guint32) mc_in_fixed (in, 4);
  for (guint lane = 0; lane < MC_COUNTED_LANES; lane++) {
    hello->lane_sequence[lane] = (guint16) mc_in_fixed (in, 2);
    hello->loss[lane] = (guint8) mc_in_fixed (in, 1);
  }
  hello->hub =
      hello->flags & MC_HELLO_HUB ? (McShortId) mc_in_fixed (in, 4) : 0;
  hello->multicast_us = (McTime) mc_in_varint (in, MC_SECOND);
  hello->unicast_us = (McTime) mc_in_varint (in, MC_SECOND);
  hello->rate_bytes = mc_in_varint (in, (guint64) 1 << 40);
  hello->uplink_bytes = mc_in_varint (in, MAX_AMOUNT);
  hello->backlog_bytes = mc_in_varint (in, MAX_AMOUNT);
  hello->progress_bytes = mc_in_varint (in, MAX_AMOUNT);
  hello->backlog_us = read_duration (in);
}

void
mc_profile_write (McOut *out, const McProfile *profile)
{
  mc_out_fixed (out, profile->serial, 1);
  mc_out_text (out, profile->name);
  mc_out_varint (out, profile->n_notes);
  for (guint i = 0; i < profile->n_notes; i++) {
    const McKeyedNote *keyed = &profile->notes[i];
    mc_out_fixed (out, keyed->key, 8);
    mc_out_varint (out, keyed->note.size);
    mc_out_bytes (out, keyed->note.value, keyed->note.size);
  }
}

void
mc_profile_read (McIn *in, McProfile *profile)
{
  profile->serial = (guint8) mc_in_fixed (in, 1);
  mc_in_text (in, profile->name, MC_MAX_NAME_SIZE);
  profile->n_notes = (guint) mc_in_varint (in, MC_MAX_NOTES);
  for (guint i = 0; i < profile->n_notes; i++) {
    McKeyedNote *keyed = &profile->notes[i];
    keyed->key = mc_in_fixed (in, 8);
    keyed->note.size = (guint8) mc_in_varint (in, MC_MAX_NOTE_SIZE);
    mc_in_copy (in, keyed->note.value, keyed->note.size);
  }
}

void
mc_advert_write (McOut *out, const McAdvert *advert)
{
  const McVersion *version = &advert->version;

  mc_out_fixed (out, advert->stream, 8);
  mc_out_varint (out,
      advert->roles | version->sized << SIZED | advert->has_witness << WITNESS |
          advert->named << NAMED | version->sequential << SEQUENTIAL |
          version->written << WRITTEN | version->cut << CUT |
          version->live << LIVE | advert->located << LOCATED);
  mc_out_varint (out, version->geometry.generation_size);
  mc_out_varint (out, version->geometry.symbol_size);
  mc_out_varint (out, version->n_tags);
  for (guint i = 0; i < version->n_tags; i++)
    mc_out_fixed (out, version->tags[i], 4);
  if (version->sized) {
    mc_out_varint (out, version->size);
    mc_out_varint (out, version->count);
  }
  if (advert->has_witness) {
    mc_out_varint (out, advert->witness.segment);
    mc_out_bytes (out, advert->witness.digest, MC_DIGEST_SIZE);
  }
  if (version->live) {
    mc_out_varint (out, version->header.start);
    mc_out_varint (out, version->header.end - version->header.start);
    mc_out_varint (out, version->join);
  }
  if (advert->roles & MC_ROLE_FAILED)
    mc_out_fixed (out, advert->error, 1);
  mc_out_varint (out, advert->windows.n);
  for (guint i = 0; i < advert->windows.n; i++) {
    const McWindow *window = &advert->windows.at[i];
    mc_out_varint (out, window->start);
    mc_out_varint (out, window->end - window->start);
    mc_out_varint (out, window->distance);
  }
  mc_out_ranges (out, &advert->have, MC_MAX_HAVE_RANGES);
  mc_out_ranges (out, &advert->backlog, MC_MAX_WORK_RANGES);
  mc_out_ranges (out, &advert->requested, MC_MAX_WORK_RANGES);
  mc_out_ranges (out, &advert->promised, MC_MAX_WORK_RANGES);
}

static gboolean
is_consistent (const McVersion *version)
{
  if (!mc_geometry_is_valid (&version->geometry) ||
      (version->live && !version->cut))
    return FALSE;
  if (version->n_tags == 0)
    return !(version->sized || version->sequential || version->written ||
        version->cut);
  if (!version->sized || version->cut)
    return TRUE;

  gsize segment_size = mc_geometry_segment_size (&version->geometry);
  return version->count == (version->size + segment_size - 1) / segment_size;
}

void
mc_advert_read (McIn *in, McAdvert *advert)
{
  McVersion *version = &advert->version;

  advert->stream = mc_in_fixed (in, 8);

  guint flags = (guint) mc_in_varint (in, G_MAXUINT32);
  advert->roles = flags & ROLES;
  advert->has_witness = flags >> WITNESS & 1;
  advert->named = flags >> NAMED & 1;
  advert->located = flags >> LOCATED & 1;
  *version = (McVersion){ .size = MC_SIZE_UNKNOWN,
    .count = MC_MAX_SEGMENTS,
    .sized = flags >> SIZED & 1,
    .sequential = flags >> SEQUENTIAL & 1,
    .written = flags >> WRITTEN & 1,
    .cut = flags >> CUT & 1,
    .live = flags >> LIVE & 1 };
  version->geometry.generation_size = (guint) mc_in_varint (in, G_MAXUINT16);
  version->geometry.symbol_size = (guint) mc_in_varint (in, G_MAXUINT16);
  version->n_tags = (guint) mc_in_varint (in, MC_MAX_TAGS);
  for (guint i = 0; i < version->n_tags; i++)
    version->tags[i] = (guint32) mc_in_fixed (in, 4);
  if (version->sized) {
    version->size = mc_in_varint (in, MC_MAX_STREAM_SIZE);
    version->count = (guint32) mc_in_varint (in, MC_MAX_SEGMENTS);
  }
  if (advert->has_witness) {
    advert->witness.segment = (guint32) mc_in_varint (in, MC_MAX_SEGMENTS - 1);
    mc_in_copy (in, advert->witness.digest, MC_DIGEST_SIZE);
  }
  if (version->live) {
    version->header.start = (guint32) mc_in_varint (in, MC_MAX_SEGMENTS);
    version->header.end = version->header.start +
        (guint32) mc_in_varint (in, MC_MAX_WINDOW_SEGMENTS);
    version->join = (guint32) mc_in_varint (in, MC_MAX_SEGMENTS);
  }
  if (advert->roles & MC_ROLE_FAILED)
    advert->error = (McError) mc_in_fixed (in, 1);
  advert->windows.n = (guint) mc_in_varint (in, MC_MAX_WINDOWS);
  for (guint i = 0; i < advert->windows.n; i++) {
    McWindow *window = &advert->windows.at[i];
    window->start = (guint32) mc_in_varint (in, MC_MAX_SEGMENTS);
    window->end =
        window->start + (guint32) mc_in_varint (in, MC_MAX_WINDOW_SEGMENTS);
    window->distance = mc_in_varint (in, MC_MAX_STREAM_SIZE);
  }
  mc_in_ranges (in, &advert->have, MC_MAX_HAVE_RANGES);
  mc_in_ranges (in, &advert->backlog, MC_MAX_WORK_RANGES);
  mc_in_ranges (in, &advert->requested, MC_MAX_WORK_RANGES);
  mc_in_ranges (in, &advert->promised, MC_MAX_WORK_RANGES);
  mc_ranges_remove (&advert->have, version->count, MC_NONE);
  if (!is_consistent (version))
    in->failed = TRUE;
}

void
mc_advert_clear (McAdvert *advert)
{
  mc_ranges_clear (&advert->have);
  mc_ranges_clear (&advert->backlog);
  mc_ranges_clear (&advert->requested);
  mc_ranges_clear (&advert->promised);
}

void
mc_offer_write (McOut *out, const McOffer *offer)
{
  mc_out_fixed (out, offer->stream, 8);
  mc_out_text (out, offer->name);
  mc_out_text (out, offer->url);
}

void
mc_offer_read (McIn *in, McOffer *offer)
{
  offer->stream = mc_in_fixed (in, 8);
  mc_in_text (in, offer->name, MC_MAX_NAME_SIZE);
  mc_in_text (in, offer->url, MC_MAX_URL_SIZE);
}

void
mc_assign_write (McOut *out, const McAssign *assign)
{
  mc_out_fixed (out, assign->stream, 8);
  mc_out_fixed (out, assign->device, 4);
  mc_out_ranges (out, &assign->add, MC_MAX_WORK_RANGES);
  mc_out_ranges (out, &assign->revoke, MC_MAX_WORK_RANGES);
}

void
mc_assign_read (McIn *in, McAssign *assign)
{
  assign->stream = mc_in_fixed (in, 8);
  assign->device = (McShortId) mc_in_fixed (in, 4);
  mc_in_ranges (in, &assign->add, MC_MAX_WORK_RANGES);
  mc_in_ranges (in, &assign->revoke, MC_MAX_WORK_RANGES);
  if (mc_ranges_count (&assign->add) > MC_MAX_WINDOW_SEGMENTS)
    in->failed = TRUE;
}

void
mc_assign_clear (McAssign *assign)
{
  mc_ranges_clear (&assign->add);
  mc_ranges_clear (&assign->revoke);
}

void
mc_data_write (McOut *out, const McData *data)
{
  mc_out_fixed (out, MC_MESSAGE_DATA, 1);
  mc_out_fixed (out, data->tag, 4);
  mc_out_fixed (out, data->segment, 4);
  mc_out_fixed (out, data->count, 1);
  mc_out_fixed (out, data->index, 2);
  mc_out_fixed (out, data->remaining, 1);
  mc_out_fixed (out, data->acker, 1);
  mc_out_fixed (out,
      (guint) data->epoch << 4 | (data->probe ? DATA_PROBE : 0) |
          (data->pass_on ? DATA_PASS_ON : 0) | data->coding,
      1);
  if (data->coding == MC_DATA_RECODED)
    mc_out_bytes (out, data->coefficients, data->count);
  mc_out_bytes (out, data->symbol, data->symbol_size);
}

void
mc_data_read (McIn *in, McData *data)
{
  data->tag = (guint32) mc_in_fixed (in, 4);
  data->segment = (guint32) mc_in_fixed (in, 4);
  data->count = (guint8) mc_in_fixed (in, 1);
  data->index = (guint16) mc_in_fixed (in, 2);
  data->remaining = (guint8) mc_in_fixed (in, 1);
  data->acker = (guint8) mc_in_fixed (in, 1);

  guint flags = (guint) mc_in_fixed (in, 1);
  data->epoch = (guint8) (flags >> 4);
  data->probe = (flags & DATA_PROBE) != 0;
  data->pass_on = (flags & DATA_PASS_ON) != 0;
  data->coding = (McDataCoding) (flags & 3);
  data->coefficients =
      data->coding == MC_DATA_RECODED ? mc_in_bytes (in, data->count) : NULL;
  data->symbol_size = mc_in_left (in);
  data->symbol = mc_in_bytes (in, data->symbol_size);

  if (data->count == 0 || data->coding > MC_DATA_RECODED ||
      data->segment >= MC_MAX_SEGMENTS ||
      (data->coding == MC_DATA_SOURCE && data->index >= data->count))
    in->failed = TRUE;
}

void
mc_ack_write (McOut *out, const McAck *ack)
{
  mc_out_fixed (out, ack->device, 4);
  mc_out_fixed (out, ack->counter, 4);
  mc_out_fixed (out, ack->arrived_us, 4);
  mc_out_fixed (out, ack->heard_own, 2);
  mc_out_fixed (out, ack->heard_all, 2);
  mc_out_fixed (out, ack->heard_multicast, 1);
}

void
mc_ack_read (McIn *in, McAck *ack)
{
  ack->device = (McShortId) mc_in_fixed (in, 4);
  ack->counter = (guint32) mc_in_fixed (in, 4);
  ack->arrived_us = (guint32) mc_in_fixed (in, 4);
  ack->heard_own = (guint16) mc_in_fixed (in, 2);
  ack->heard_all = (guint16) mc_in_fixed (in, 2);
  ack->heard_multicast = (guint8) mc_in_fixed (in, 1);
}

void
mc_request_write (McOut *out, const McRequest *request)
{
  mc_out_fixed (out, request->device, 4);
  mc_out_fixed (out, request->tag, 4);
  mc_out_varint (out, request->segment);
  mc_out_fixed (out, request->run, 1);
  mc_out_fixed (out, request->dimensions, 1);
  mc_out_fixed (out, request->heard, 2);
}

void
mc_request_read (McIn *in, McRequest *request)
{
  request->device = (McShortId) mc_in_fixed (in, 4);
  request->tag = (guint32) mc_in_fixed (in, 4);
  request->segment = (guint32) mc_in_varint (in, MC_MAX_SEGMENTS - 1);
  request->run = (guint8) mc_in_fixed (in, 1);
  request->dimensions = (guint8) mc_in_fixed (in, 1);
  request->heard = (guint16) mc_in_fixed (in, 2);
}
