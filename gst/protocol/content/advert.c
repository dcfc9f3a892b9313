/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/content/advert.h"

#include "protocol/content/demand.h"
#include "protocol/content/version.h"
#include "protocol/group/packet.h"
#include "protocol/group/status.h"

/* A stream that nobody here has open is mentioned only to those who can use
 * it. What a writer shared is not offered to newcomers once it has left: its
 * name may mean something else by now. */
gboolean
mc_advert_is_due (const McStream *stream)
{
  if (mc_stream_is_open (stream) ||
      stream->used_at > stream->group->status_at ||
      stream->used_at + MC_FORGET_US > stream->core->now)
    return !stream->guest || stream->members->len > 1;
  MC_FOREACH (McMember, member, stream->members)
    if (member->windows.n > 0 && member->agrees &&
        (member->version.n_tags > 0 || !stream->version.written))
      return TRUE;
  return FALSE;
}

static gboolean
is_lacked (const McStream *stream)
{
  g_auto (McRanges) missing = { 0 };

  MC_FOREACH (McMember, member, stream->members)
    mc_member_missing (stream, member, &missing);
  return missing.n > 0;
}

/* A deep buffer is a hundred streams and more, of which few have news. So one
 * that is read only later is not repeated with every status. */
static gboolean
is_worth_telling (McStream *stream, const McOut *body)
{
  const McWindows *windows = &stream->self.windows;
  McTime now = stream->core->now;
  g_autoptr (GBytes) last = g_steal_pointer (&stream->told);

  if (windows->n == 0 || windows->at[0].distance == 0)
    return TRUE;
  stream->told = g_bytes_new (body->data, body->size);
  if (last && g_bytes_equal (last, stream->told) &&
      !stream->group->full_status &&
      now < stream->told_at +
              (is_lacked (stream) ? MC_LAZY_STATUS_US : MC_HELD_ADVERT_US))
    return FALSE;
  stream->told_at = now;
  return TRUE;
}

void
mc_advert_tell (McStream *stream, const McRanges *promised)
{
  const McMember *self = &stream->self;
  McOut body = MC_OUT (MC_MAX_CONTROL_SIZE);
  g_auto (McRanges) wanted = { 0 };
  McAdvert advert = { stream->id, stream->version, self->roles, stream->failure,
    stream->name != NULL, stream->url != NULL, stream->shows_witness,
    stream->witness, self->windows, self->have, self->backlog, self->requested,
    *promised };

  /* Of more than an advert holds, it names what somebody wants. */
  if (self->have.n > MC_MAX_HAVE_RANGES) {
    MC_FOREACH (McMember, member, stream->members)
      for (guint i = 0; i < member->windows.n; i++)
        mc_ranges_add (
            &wanted, member->windows.at[i].start, member->windows.at[i].end);
    mc_ranges_intersect (&wanted, &self->have);
    advert.have = wanted;
  }
  mc_advert_write (&body, &advert);
  if (is_worth_telling (stream, &body))
    mc_packet_queue_all (stream->group, MC_MESSAGE_ADVERT, &body);
}

static gboolean
has_moved (const McMember *member, const McAdvert *advert)
{
  return member->windows.n != advert->windows.n ||
      (advert->windows.n &&
          member->windows.at[0].start != advert->windows.at[0].start) ||
      mc_ranges_count (&member->have) != mc_ranges_count (&advert->have);
}

static void
swap (McRanges *a, McRanges *b)
{
  McRanges held = *a;

  *a = *b;
  *b = held;
}

void
mc_advert_take (McStream *stream, McPeer *peer, McAdvert *advert)
{
  McMember *member = mc_stream_member (stream, peer);
  McTime now = stream->core->now;

  if (!member) {
    if (stream->content->n_members >= MC_MAX_MEMBERS)
      return;
    member = g_new0 (McMember, 1);
    MC_STREAM_LOG (
        stream, CONTENT, INFO, "device %08x takes part", MC_ID (peer));
    member->peer = peer;
    stream->content->n_members++;
    g_ptr_array_add (stream->members, member);
    g_clear_pointer (&stream->told, g_bytes_unref);
    mc_status_soon (stream->group);
  }
  if (has_moved (member, advert)) {
    member->progress_at = now;
    mc_core_stir (stream->core);
    if (!stream->group->busy)
      mc_status_lazily (stream->group);
  }
  stream->core->wake |= stream->writing;

  gboolean news = !member->heard_at || member->agrees;
  member->heard_at = now;
  member->version = advert->version;
  member->roles = advert->roles;
  member->windows = advert->windows;
  swap (&member->have, &advert->have);
  swap (&member->backlog, &advert->backlog);
  swap (&member->requested, &advert->requested);
  swap (&member->promised, &advert->promised);
  mc_ranges_subtract (&member->assigned, &member->backlog);
  mc_ranges_subtract (&member->assigned, &member->have);
  if (!(member->roles & MC_ROLE_CAN_FETCH))
    member->assigned.n = 0;

  mc_version_compare (
      stream, member, advert->has_witness ? &advert->witness : NULL);
  if (news && !member->agrees && member->version.n_tags > 0)
    MC_STREAM_LOG (stream, CONTENT, INFO,
        "refuses version %08x of device %08x: %s", member->version.tags[0],
        MC_ID (peer), mc_version_explain (stream, &member->version));
  if (member->version.n_tags == 0 && stream->version.n_tags > 0)
    mc_status_lazily (stream->group);
  if (member->agrees && member->roles & MC_ROLE_FAILED)
    mc_stream_note_failure (stream, advert->error);
  mc_stream_changed_by (
      stream, now + (McTime) (stream->members->len / 16) * MC_ADVERT_BATCH_US);
}
