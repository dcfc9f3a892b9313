/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/origin.h"

#include "protocol/content/cache.h"
#include "protocol/content/piece.h"
#include "protocol/content/version.h"

/* Nothing has ever listened there; more tries would only delay the error. */
#define MAX_REFUSALS 3
/* Of the pause between tries. On a link that is down they cost nothing, and the
 * pause is how late its return is noticed. */
#define MAX_DOUBLINGS 8
#define MAX_OUTAGE_DOUBLINGS 2

void
mc_origin_reopen (McSupply *supply, gboolean has_source)
{
  mc_supply_follow (supply);
  g_clear_error (&supply->origin_error);
  supply->origin_refuses = supply->origin_answered = FALSE;
  supply->in_doubt = supply->download->down;
  supply->failures = 0;
  supply->retry_at = 0;
  supply->origin = has_source && supply->stream->version.n_tags > 0
      ? MC_ORIGIN_CONFIRMING
      : MC_ORIGIN_UNASKED;
  supply->confirm_until = supply->stream->core->now + MC_CONFIRM_US;
}

void
mc_origin_failed (McSupply *supply, const GError *error, McTime retry_after_us,
    gboolean fruitful)
{
  McStream *stream = supply->stream;
  gint code = error->domain == MC_ERROR ? error->code : MC_ERROR_TRANSIENT;
  /* A link that has worked is expected back, so the group waits for it. */
  gboolean outage = code == MC_ERROR_NO_UPLINK &&
      (supply->origin_answered || supply->download->uplink_bytes > 0);
  guint doublings =
      MIN (supply->failures, outage ? MAX_OUTAGE_DOUBLINGS : MAX_DOUBLINGS);

  g_clear_error (&supply->origin_error);
  supply->origin_error = g_error_new_literal (MC_ERROR, code, error->message);
  MC_STREAM_LOG (stream, DOWNLOAD, INFO, "a fetch failed: %s", error->message);
  supply->download->down = code == MC_ERROR_NO_UPLINK && !outage;
  supply->download->gave_up = !fruitful;
  stream->core->wake = TRUE;
  mc_stream_changed (stream);
  if (fruitful && code == MC_ERROR_TRANSIENT && retry_after_us == 0)
    return;

  supply->confirm_until = stream->core->now;
  supply->failures++;
  supply->in_doubt = TRUE;
  supply->origin_refuses = code > MC_ERROR_TRANSIENT ||
      (code == MC_ERROR_REFUSED && !supply->origin_answered &&
          supply->failures >= MAX_REFUSALS);
  supply->retry_at = stream->core->now +
      MAX (retry_after_us,
          code > MC_ERROR_TRANSIENT
              ? MC_REFUSAL_RETRY_US
              : MIN (MC_FIRST_RETRY_US << doublings, MC_LAST_RETRY_US));
  if (code == MC_ERROR_CHANGED) {
    mc_version_disown (stream);
    supply->retry_at = MC_NEVER;
  }
}

void
mc_origin_contradicts (McSupply *supply)
{
  McStream *stream = supply->stream;
  g_autoptr (GError) error = g_error_new_literal (MC_ERROR, MC_ERROR_CHANGED,
      "The content was replaced at its origin during the download.");

  mc_version_disown (stream);
  if (stream->consumed) {
    mc_origin_failed (supply, error, 0, FALSE);
  } else {
    mc_version_reset (stream);
    mc_supply_follow (supply);
    mc_version_review (stream);
  }
}

static guint32
make_tag (const McStream *stream, const McOriginInfo *info)
{
  guint8 buffer[32], digest[MC_DIGEST_SIZE];
  McOut out = MC_OUT_INIT (buffer);

  mc_out_fixed (&out, stream->id, 8);
  mc_out_fixed (&out, stream->version.geometry.generation_size, 2);
  mc_out_fixed (&out, stream->version.geometry.symbol_size, 2);
  mc_out_fixed (&out, info->size, 8);
  mc_out_fixed (&out, info->validator, 8);
  stream->core->cipher->digest (
      (const guint8 *) "tag", 4, buffer, out.size, digest);
  return GST_READ_UINT32_BE (digest);
}

static void
begin_checks (McSupply *supply, guint32 tag, gboolean sequential)
{
  McStream *stream = supply->stream;
  const McRanges *have = &stream->self.have;
  guint32 first = have->at[0].start, last = mc_ranges_end (have) - 1;

  if (supply->origin == MC_ORIGIN_CHECKING && supply->origin_tag == tag &&
      supply->checks.n > 0)
    return;
  MC_STREAM_LOG (stream, DOWNLOAD, INFO,
      "compares segments: the origin's validator %s",
      supply->origin_vouches ? "is new" : "is missing");
  supply->origin = MC_ORIGIN_CHECKING;
  supply->origin_tag = tag;
  supply->confirm_until = stream->core->now + MC_CHECK_US;
  supply->checks.n = 0;
  mc_ranges_put (&supply->checks, first);
  /* A download in sequence is compared all along as it passes. */
  if (!sequential)
    mc_ranges_put (&supply->checks, last);
  mc_pieces_drop (stream, first);
  mc_pieces_drop (stream, last);
}

/* Without a validator to vouch for it, a version's tag is its alone. */
static void
begin_version (
    McSupply *supply, McVersion version, gboolean vouched, guint32 tag)
{
  McStream *stream = supply->stream;

  mc_version_begin (
      stream, version, vouched ? tag : mc_core_random (stream->core), vouched);
  mc_supply_follow (supply);
}

static gboolean
on_unsized_origin (McSupply *supply, gboolean live)
{
  McStream *stream = supply->stream;

  if (stream->version.n_tags == 0 || live || !stream->consumed) {
    McVersion version =
        mc_version_of_size (&stream->version.geometry, MC_SIZE_UNKNOWN);

    version.sequential = TRUE;
    version.cut = version.live = live;
    begin_version (supply, version, FALSE, 0);
    supply->origin = MC_ORIGIN_AGREES;
  } else if (stream->version.cut) {
    mc_origin_contradicts (supply);
    return FALSE;
  } else if (stream->self.have.n > 0) {
    begin_checks (supply, stream->version.tags[0], TRUE);
  } else {
    supply->origin = MC_ORIGIN_AGREES;
  }
  return TRUE;
}

gboolean
mc_origin_on_answer (McSupply *supply, const McOriginInfo *info, gboolean live)
{
  McStream *stream = supply->stream;
  guint32 tag = make_tag (stream, info);
  gboolean comparable = stream->self.have.n > 0 && !stream->version.cut &&
      (stream->version.size == info->size || !stream->version.sized);

  stream->core->wake = TRUE;
  /* With no validator the tag would vouch for the size alone. */
  supply->origin_vouches = info->validator != 0;
  if (!supply->origin_vouches)
    stream->fingerprint = 0;
  if (info->size == MC_SIZE_UNKNOWN)
    return on_unsized_origin (supply, live);

  if ((mc_version_has_tag (&stream->version, tag) && supply->origin_vouches) ||
      (supply->origin == MC_ORIGIN_AGREES && supply->origin_tag == tag)) {
    /* As expected. */
  } else if (comparable) {
    begin_checks (supply, tag, info->sequential);
    return TRUE;
  } else if (stream->consumed) {
    mc_origin_contradicts (supply);
    return FALSE;
  } else {
    begin_version (supply,
        mc_version_of_size (&stream->version.geometry, info->size),
        supply->origin_vouches, tag);
  }
  supply->origin = MC_ORIGIN_AGREES;
  supply->origin_tag = tag;
  return TRUE;
}

void
mc_origin_on_refetch (McSupply *supply, guint32 segment, GBytes *block)
{
  McStream *stream = supply->stream;
  g_autoptr (GBytes) held = mc_cache_get (stream, segment);

  if (!held)
    return;
  if (!g_bytes_equal (held, block)) {
    mc_origin_contradicts (supply);
    return;
  }
  mc_ranges_drop (&supply->checks, segment);
  if (supply->origin == MC_ORIGIN_CHECKING && supply->checks.n == 0) {
    supply->origin = MC_ORIGIN_AGREES;
    MC_STREAM_LOG (stream, DOWNLOAD, INFO, "the origin has the same bytes");
    if (supply->origin_vouches)
      mc_version_add_tag (stream, supply->origin_tag);
    mc_version_review (stream);
    stream->core->wake = TRUE;
  }
  mc_stream_changed (stream);
}
