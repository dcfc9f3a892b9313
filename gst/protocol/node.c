/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/node.h"

#include "protocol/content/advert.h"
#include "protocol/content/content.h"
#include "protocol/content/demand.h"
#include "protocol/content/offers.h"
#include "protocol/distribute/distributor.h"
#include "protocol/distribute/outbox.h"
#include "protocol/download/backlog.h"
#include "protocol/download/coordinator.h"
#include "protocol/download/fetch.h"
#include "protocol/download/uplink.h"
#include "protocol/group/membership.h"
#include "protocol/group/mesh.h"
#include "protocol/group/profile.h"
#include "protocol/group/route.h"
#include "protocol/group/status.h"
#include "protocol/layers.h"

/* Tasks wake each other; this many rounds settle any one event. */
#define MAX_ROUNDS 4

McNode *
mc_node_new (const McNodeConfig *config, const McHost *callbacks, gpointer host,
    McTime now)
{
  McNode *node = g_new0 (McNode, 1);

  node->core = (McCore){ *callbacks, host, config->cipher, now, now,
    .random = config->seed };
  mc_group_init (&node->group, &node->core, config->id);
  node->group.link_mode = config->link_mode;
  mc_profile_set_name (&node->group.self->profile, config->name);
  mc_content_init (&node->content, &node->group, config->storage,
      MAX (config->cache_bytes, MC_MIN_CACHE_BYTES));
  mc_download_init (&node->download, &node->content);
  mc_distributor_init (&node->dist, &node->content, config->distributor);
  node->readers = g_ptr_array_new ();
  node->writers = g_ptr_array_new ();
  return node;
}

void
mc_node_free (McNode *node)
{
  g_return_if_fail (node->readers->len == 0);

  mc_membership_say_goodbye (&node->group);
  while (node->content.streams->len > 0)
    mc_layers_close_stream (node, g_ptr_array_index (node->content.streams, 0));
  mc_fetches_cancel_orphans (&node->download);
  mc_download_release_sources (&node->download);
  node->core.wake = FALSE;
  mc_core_call_host (&node->core);

  g_ptr_array_unref (node->writers);
  g_ptr_array_unref (node->readers);
  mc_distributor_clear (&node->dist);
  mc_download_clear (&node->download);
  mc_content_clear (&node->content);
  mc_group_clear (&node->group);
  g_free (node);
}

static void
watch_group (McNode *node)
{
  McGroup *group = &node->group;

  mc_membership_watch (group);
  mc_mesh_review (group);
  MC_FOREACH_CHANNEL (channel, group)
    mc_route_choose_mode (group, channel);
  mc_core_tick (&node->core, &group->watching);
}

static void
keep_up_content (McNode *node)
{
  for (guint i = node->content.streams->len; i-- > 0;) {
    McStream *stream = g_ptr_array_index (node->content.streams, i);
    if (!mc_stream_keep_up (stream))
      mc_layers_close_stream (node, stream);
  }
  mc_offers_expire (&node->content);
}

static void
tell_status (McNode *node)
{
  McGroup *group = &node->group;
  g_auto (McRanges) promised = { 0 };
  gboolean supplier;

  if (!mc_status_may_begin (group))
    return;

  gboolean busy = mc_content_is_busy (&node->content, &supplier);
  mc_status_set_interval (group, busy || mc_readers_seek_name (node), supplier);
  mc_backlog_describe (&node->download, &group->self->hello);
  group->self->hello.neighbourhood = mc_mesh_neighbourhood (group);

  mc_membership_write (group);
  mc_mesh_write (group);
  mc_offers_tell (&node->content, mc_profile_tell (group));
  MC_FOREACH (McStream, stream, node->content.streams) {
    if (mc_advert_is_due (stream)) {
      mc_outbox_promised (&node->dist, stream, &promised);
      mc_advert_tell (stream, &promised);
    }
  }
  mc_membership_greet_contacts (group);
  mc_status_end (group);
  mc_task_wake (&node->content.upkeep);
  mc_task_wake (&node->content.reading);
}

/* Settles what came before, and claims `task` if it is due. */
static gboolean
is_due (McNode *node, McTask *task)
{
  mc_layers_settle (node);
  if (task->due > node->core.now)
    return FALSE;
  task->due = MC_NEVER;
  return TRUE;
}

/* What a task decides is told in the same round, and before any data. */
static void
run_tasks (McNode *node)
{
  McDownload *download = &node->download;

  if (is_due (node, &node->group.watching))
    watch_group (node);
  if (is_due (node, &node->content.upkeep))
    keep_up_content (node);
  if (is_due (node, &node->content.cutting))
    mc_writers_run (node);
  if (is_due (node, &node->content.reading))
    mc_readers_run (node);
  if (is_due (node, &download->reviewing))
    mc_uplink_run (download, mc_jobs_are_behind (&node->dist));
  if (is_due (node, &download->planning))
    mc_coordinator_run (download);
  if (is_due (node, &download->fetching)) {
    mc_partials_note_arriving (&node->dist);
    mc_fetches_run (download);
  }
  if (is_due (node, &node->group.telling))
    tell_status (node);
  if (is_due (node, &node->dist.asking))
    mc_distributor_ask (&node->dist);
  if (is_due (node, &node->dist.sending)) {
    mc_packet_flush (&node->group);
    mc_outbox_run (&node->dist);
  }
  mc_layers_settle (node);
}

static McTime
next_due (const McNode *node)
{
  const McTask tasks[] = { node->group.watching, node->group.telling,
    node->content.upkeep, node->content.cutting, node->content.reading,
    node->download.reviewing, node->download.planning, node->download.fetching,
    node->dist.asking, node->dist.sending };
  McTime next = MC_NEVER;

  for (guint i = 0; i < G_N_ELEMENTS (tasks); i++)
    next = MIN (next, tasks[i].due);
  return next;
}

/* The host changes accounts without a call. */
static void
watch_accounts (McNode *node)
{
  const McAccount *lending = node->download.lending;
  guint64 terms = mc_readers_sum_terms (node);

  if (lending)
    terms = terms * 31 + lending->budget_bytes * 2 + !lending->contribute;
  if (terms != node->terms)
    mc_task_wake (&node->download.reviewing);
  node->terms = terms;
}

McTime
mc_node_run (McNode *node, McTime now)
{
  node->core.now = now;
  watch_accounts (node);
  mc_layers_settle (node);

  McTime next = next_due (node);
  for (guint round = 0; round < MAX_ROUNDS && next <= now; round++) {
    run_tasks (node);
    next = next_due (node);
  }
  mc_packet_flush (&node->group);
  mc_download_release_sources (&node->download);
  mc_core_call_host (&node->core);
  return MAX (next, now + 1);
}

void
mc_node_set_link (McNode *node, guint link, const McLinkState *state)
{
  g_return_if_fail (link < MC_MAX_LINKS);

  mc_channel_set_state (&node->group, link, state);
  mc_task_wake (&node->dist.sending);
}

void
mc_node_set_link_mode (McNode *node, McLinkMode mode)
{
  node->group.link_mode = mode;
  mc_task_wake (&node->group.watching);
}

void
mc_node_set_log_level (McNode *node, McLayer layer, guint level)
{
  node->core.log_levels[layer] = level;
}

void
mc_node_add_contact (McNode *node, const McAddress *address)
{
  mc_membership_add_contact (&node->group, address, G_MAXUINT);
}

void
mc_node_set_lending (McNode *node, McAccount *account)
{
  mc_uplink_set_lending (&node->download, account);
}

void
mc_node_fetch_info (
    McNode *node, guint fetch, const McOriginInfo *info, McTime now)
{
  node->core.now = now;
  mc_fetch_on_info (&node->download, fetch, info);
  mc_layers_settle (node);
}

void
mc_node_fetch_data (
    McNode *node, guint fetch, const guint8 *data, gsize size, McTime now)
{
  node->core.now = now;
  mc_fetch_on_data (&node->download, fetch, data, size);
  mc_layers_settle (node);
}

void
mc_node_fetch_done (McNode *node, guint fetch, const GError *error,
    McTime retry_after_us, McTime now)
{
  node->core.now = now;
  mc_fetch_on_done (&node->download, fetch, error, retry_after_us);
  mc_layers_settle (node);
}

gboolean
mc_node_set_note (McNode *node, guint64 key, GBytes *value)
{
  return mc_profile_set_note (&node->group, key, value);
}

GArray *
mc_node_get_notes (McNode *node, guint64 key)
{
  return mc_profile_get_notes (&node->group, key);
}
