/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/orders.h"

#include "protocol/download/backlog.h"
#include "protocol/group/mesh.h"

#define MAX_ASSIGN_TRIES 5

static void
note_assignment (McSupply *supply, McMember *member, const McRanges *add,
    const McRanges *revoke)
{
  McStream *stream = supply->stream;

  if (member == &stream->self) {
    mc_backlog_assign (supply, add, revoke);
    return;
  }
  if (member->assigned.n < MC_MAX_HAVE_RANGES)
    mc_ranges_unite (&member->assigned, add);
  mc_ranges_subtract (&member->assigned, revoke);
  if (member->backlog.n < MC_MAX_HAVE_RANGES) {
    guint64 *bytes = &member->peer->hello.backlog_bytes;
    guint64 before = mc_stream_bytes_in (stream, &member->backlog);

    mc_ranges_subtract (&member->backlog, revoke);
    mc_ranges_subtract (&member->requested, revoke);
    *bytes -=
        MIN (*bytes, before - mc_stream_bytes_in (stream, &member->backlog));
  }
  member->assigned_at = stream->core->now;
}

void
mc_orders_on_assign (McDownload *download, McIn *in)
{
  g_auto (McAssign) assign = { 0 };

  mc_assign_read (in, &assign);

  McStream *stream =
      in->failed ? NULL : mc_stream_find (download->content, assign.stream);
  McPeer *peer =
      stream ? mc_peer_find_short (download->group, assign.device) : NULL;
  McMember *member = peer ? mc_stream_member (stream, peer) : NULL;
  if (member)
    note_assignment (
        mc_supply_of (download, stream), member, &assign.add, &assign.revoke);
}

static void
tell (McSupply *supply, McMember *member, const McRanges *add,
    const McRanges *revoke)
{
  McStream *stream = supply->stream;
  McOut body = MC_OUT (MC_MAX_CONTROL_SIZE);

  note_assignment (supply, member, add, revoke);
  if (member == &stream->self)
    return;

  McAssign assign = { stream->id, (McShortId) member->peer->id,
    member->assigned, *revoke };
  mc_assign_write (&body, &assign);
  mc_mesh_send_assign (stream->group, member->peer, &body);
}

void
mc_orders_send (McSupply *supply, McMember *member, const McRanges *add,
    const McRanges *revoke)
{
  McStream *stream = supply->stream;
  McTime retry_us = MC_ASSIGN_RETRY_US +
      (McTime) stream->group->peers->len * MC_ASSIGN_RETRY_PER_DEVICE_US;
  gboolean overdue = member->assigned.n > 0 &&
      stream->core->now >= member->assigned_at + retry_us;

  if (member->assigned.n == 0)
    member->assign_tries = 0;
  if (overdue && ++member->assign_tries > MAX_ASSIGN_TRIES)
    member->assigned.n = 0;
  else if (overdue || add->n > 0 || revoke->n > 0)
    tell (supply, member, add, revoke);
  if (member->assigned.n > 0)
    mc_task_at (&supply->download->planning, member->assigned_at + retry_us);
}
