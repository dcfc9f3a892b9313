/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/coded/codec.h"

#include "coding/gf.h"

#define STATS_INTERVAL_US MC_SECOND

const GEnumValue mc_coded_modes[] = {
  { MC_CODED_MODE_AUTO, "Choose by the caps", "auto" },
  { MC_CODED_MODE_ENCODE, "Bytes to packets", "encode" },
  { MC_CODED_MODE_DECODE, "Packets to bytes", "decode" },
  { MC_CODED_MODE_RECODE, "Packets to new packets", "recode" },
  { 0 },
};

static McCodedReceiverStats
receiver_stats (const McCodedCodec *self)
{
  return self->receiver ? *mc_coded_receiver_get_stats (self->receiver)
                        : (McCodedReceiverStats){ 0 };
}

GstStructure *
mc_coded_codec_get_stats (const McCodedCodec *self)
{
  McCodedReceiverStats r = receiver_stats (self);
  const struct {
    const gchar *name;
    guint64 value;
  } counts[] = {
    { "bytes-in", self->bytes_in },
    { "bytes-out", self->bytes_out },
    { "packets-in", self->receiver ? self->buffers_in : 0 },
    { "packets-out",
        self->settings.mode == MC_CODED_MODE_DECODE ? 0 : self->buffers_out },
    { "packets-redundant", r.packets_redundant },
    { "packets-damaged", r.packets_damaged },
    { "packets-other-version", r.packets_other_version },
    { "generations",
        self->sender ? mc_coded_sender_count_generations (self->sender)
                     : r.generations },
    { "generations-repaired", r.generations_repaired },
    { "generations-lost", r.generations_lost },
    { "generations-damaged", r.generations_damaged },
    { "generations-skipped", r.generations_skipped },
    { "sender-changes", r.sender_changes },
  };
  GstStructure *stats = gst_structure_new ("application/x-microcast-nc-stats",
      "mode", G_TYPE_STRING, mc_coded_modes[self->settings.mode].value_nick,
      "kernels", G_TYPE_STRING, mc_gf_level_name (mc_gf_level ()), NULL);

  for (guint i = 0; i < G_N_ELEMENTS (counts); i++)
    gst_structure_set (
        stats, counts[i].name, G_TYPE_UINT64, counts[i].value, NULL);
  return stats;
}

static gboolean
first_time (gboolean *told, gboolean happened)
{
  if (*told || !happened)
    return FALSE;
  return *told = TRUE;
}

static void
complain (McCodedCodec *self,
    GstMessage *(*make) (GstObject *, GError *, const gchar *),
    GstStreamError code, const gchar *text, const gchar *detail)
{
  g_autoptr (GError) error = g_error_new_literal (GST_STREAM_ERROR, code, text);

  mc_outlet_put (
      self->outlet, make (GST_OBJECT (self->element), error, detail));
}

static void
report (McCodedCodec *self)
{
  McCodedReceiverStats r = receiver_stats (self);
  McTime now = g_get_monotonic_time ();

  if (first_time (&self->told_of_version, r.packets_other_version > 0))
    complain (self, gst_message_new_warning, GST_STREAM_ERROR_FORMAT,
        "The sender uses another version of the coded format. Install the "
        "same release on both sides.",
        "This side reads version " G_STRINGIFY (MC_CODED_VERSION));
  if (first_time (&self->told_of_loss, r.generations_lost > 0))
    complain (self, gst_message_new_warning, GST_STREAM_ERROR_DECODE,
        "Too many packets were lost or damaged, so the stream has a gap. "
        "Raise the sender's redundancy or lower its rate.",
        "Further gaps are only counted, in the stats property");
  if (self->ended && self->buffers_in > 0 &&
      r.packets_damaged + r.packets_other_version == self->buffers_in)
    complain (self, gst_message_new_error, GST_STREAM_ERROR_WRONG_TYPE,
        "The input held no coded packet that could be read.",
        "Each buffer must be one whole packet of " MC_CODED_MEDIA_TYPE);

  if (self->ended || now >= self->stats_due) {
    self->stats_due = now + STATS_INTERVAL_US;
    mc_outlet_put (self->outlet,
        gst_message_new_element (
            GST_OBJECT (self->element), mc_coded_codec_get_stats (self)));
  }
}

static void
pass_buffers (McCodedCodec *self)
{
  GstBuffer *buffer;

  while ((buffer = self->sender ? mc_coded_sender_pop (self->sender)
                                : mc_coded_receiver_pop (self->receiver))) {
    self->buffers_out++;
    self->bytes_out += gst_buffer_get_size (buffer);
    mc_outlet_put (self->outlet, buffer);
  }
}

void
mc_coded_codec_end (McCodedCodec *self)
{
  GstEvent *eos;

  if (self->ended)
    return;
  self->ended = TRUE;
  if (self->sender)
    mc_coded_sender_end (self->sender);
  else
    mc_coded_receiver_expire (self->receiver, MC_NEVER);
  pass_buffers (self);
  report (self);

  eos = gst_event_new_eos ();
  if (self->seqnum != GST_SEQNUM_INVALID)
    gst_event_set_seqnum (eos, self->seqnum);
  mc_outlet_put (self->outlet, eos);
}

void
mc_coded_codec_collect (McCodedCodec *self)
{
  if (self->receiver && !self->settings.keep_listening &&
      mc_coded_receiver_has_ended (self->receiver))
    mc_coded_codec_end (self);
  if (!self->ended) {
    pass_buffers (self);
    report (self);
  }
}

static McTime
get_deadline (gpointer user)
{
  const McCodedCodec *self = user;

  if (self->sender)
    return mc_coded_sender_get_deadline (self->sender);
  return self->receiver ? mc_coded_receiver_get_deadline (self->receiver)
                        : MC_NEVER;
}

static void
expire (gpointer user, McTime now)
{
  McCodedCodec *self = user;

  if (self->sender)
    mc_coded_sender_close (self->sender);
  else
    mc_coded_receiver_expire (self->receiver, now);
  mc_coded_codec_collect (self);
}

const McOutletTimer mc_coded_codec_timer = { get_deadline, expire };

void
mc_coded_codec_reset (McCodedCodec *self)
{
  self->ended = FALSE;
  if (self->sender)
    mc_coded_sender_reset (self->sender);
  if (self->receiver)
    mc_coded_receiver_reset (self->receiver);
}

void
mc_coded_codec_start (McCodedCodec *self, GstElement *element, McOutlet *outlet,
    const McCodedSettings *settings)
{
  self->element = element;
  self->outlet = outlet;
  self->settings = *settings;
  self->stats_due = g_get_monotonic_time () + STATS_INTERVAL_US;
  if (settings->mode == MC_CODED_MODE_ENCODE)
    self->sender = mc_coded_sender_new (settings);
  else
    self->receiver = mc_coded_receiver_new (settings);
}

void
mc_coded_codec_clear (McCodedCodec *self)
{
  g_clear_pointer (&self->sender, mc_coded_sender_free);
  g_clear_pointer (&self->receiver, mc_coded_receiver_free);
  *self = (McCodedCodec){ 0 };
}
