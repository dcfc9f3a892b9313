/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/node.h"

#include <string.h>

#include "protocol/content/cache.h"
#include "protocol/download/coordinator.h"
#include "protocol/distribute/distributor.h"
#include "protocol/download/fetch.h"
#include "protocol/distribute/outbox.h"
#include "protocol/group/packet.h"
#include "protocol/reading.h"
#include "protocol/status.h"
#include "protocol/download/uplink.h"

/* Tasks wake each other; this many rounds settle any one event. */
#define MAX_ROUNDS 4

McAccount *
mc_account_new (void)
{
  McAccount *account = g_atomic_rc_box_new (McAccount);

  *account = (McAccount){ TRUE, G_MAXUINT64, MC_POLICY_SPEED,
    MC_DEFAULT_BACKLOG_US, 0 };
  return account;
}

McAccount *
mc_account_ref (McAccount *account)
{
  return g_atomic_rc_box_acquire (account);
}

void
mc_account_unref (McAccount *account)
{
  g_atomic_rc_box_release (account);
}

guint32
mc_node_random (McNode *node)
{
  /* SplitMix64. */
  guint64 z = node->random += G_GUINT64_CONSTANT (0x9e3779b97f4a7c15);

  z = (z ^ z >> 30) * G_GUINT64_CONSTANT (0xbf58476d1ce4e5b9);
  z = (z ^ z >> 27) * G_GUINT64_CONSTANT (0x94d049bb133111eb);
  return (guint32) ((z ^ z >> 31) >> 32);
}

McTime
mc_node_jitter (McNode *node, McTime limit_us)
{
  return (McTime) (mc_node_random (node) % (guint64) MAX (limit_us, 1));
}

void
mc_node_tick (McNode *node, McTask task)
{
  if (node->now < node->active_until)
    mc_node_schedule (node, task, (node->now / MC_TICK_US + 1) * MC_TICK_US);
}

void
mc_node_notice (McNode *node, McNotice notice, const gchar *format, ...)
{
  va_list arguments;

  if (node->notices_given & 1U << notice)
    return;
  node->notices_given |= 1U << notice;
  va_start (arguments, format);
  node->notices[notice] = g_strdup_vprintf (format, arguments);
  va_end (arguments);
}

static void
set_name (McProfile *profile, const gchar *name)
{
  g_autofree gchar *valid = g_utf8_make_valid (name ? name : "", -1);
  gchar *end = profile->name;

  for (const gchar *c = valid; *c; c = g_utf8_next_char (c)) {
    gunichar letter = g_utf8_get_char (c);
    if (end + 4 > profile->name + MC_MAX_NAME_SIZE)
      break;
    if (!g_unichar_iscntrl (letter))
      end += g_unichar_to_utf8 (letter, end);
  }
}

McNode *
mc_node_new (const McNodeConfig *config, const McHost *callbacks, gpointer host,
    McTime now)
{
  McNode *node = g_new0 (McNode, 1);

  node->callbacks = *callbacks;
  node->host = host;
  node->cipher = config->cipher;
  node->storage = config->storage;
  node->distributor = mc_distributor_get (config->distributor);
  node->link_mode = config->link_mode;
  node->cache_bytes = MAX (config->cache_bytes, MC_MIN_CACHE_BYTES);
  node->random = config->seed;
  node->now = node->started_at = now;
  node->cookie = mc_node_random (node);
  node->greeting_us = MC_FIRST_GREETING_US;

  node->self = g_new0 (McPeer, 1);
  node->self->id = config->id;
  set_name (&node->self->profile, config->name);
  node->peers = g_ptr_array_new_with_free_func (g_free);
  node->peers_by_id = g_hash_table_new (g_int64_hash, g_int64_equal);
  node->contacts = g_array_new (FALSE, FALSE, sizeof (McContact));
  node->streams = g_ptr_array_new ();
  node->readers = g_ptr_array_new ();
  node->offers = g_ptr_array_new_with_free_func (g_free);
  node->dead_sources = g_ptr_array_new ();
  node->partials = g_ptr_array_new ();
  node->jobs = g_ptr_array_new ();
  node->recent = g_new0 (McRecent, MC_RECENT_BLOCKS);
  node->uplink = g_new0 (McUplink, 1);
  for (guint task = 0; task < MC_N_TASKS; task++)
    node->due[task] = now;
  return node;
}

/* What the host may be told only from here. */
static void
call_host (McNode *node)
{
  MC_FOREACH (McSource, source, node->dead_sources)
    node->callbacks.release_source (node->host, source);
  g_ptr_array_set_size (node->dead_sources, 0);

  for (guint notice = 0; notice < G_N_ELEMENTS (node->notices); notice++) {
    g_autofree gchar *message = g_steal_pointer (&node->notices[notice]);
    if (message)
      node->callbacks.notice (node->host, (McNotice) notice, message);
  }
  if (node->wake) {
    node->wake = FALSE;
    node->callbacks.wake (node->host);
  }
}

void
mc_node_free (McNode *node)
{
  g_return_if_fail (node->readers->len == 0);

  mc_status_say_goodbye (node);
  while (node->streams->len > 0)
    mc_stream_free (g_ptr_array_index (node->streams, 0));
  mc_fetches_cancel_orphans (node);
  node->wake = FALSE;
  call_host (node);

  for (guint link = 0; link < MC_MAX_LINKS; link++) {
    g_free (node->channels[link]);
    g_free (node->bursts[link]);
  }
  g_clear_pointer (&node->lending, mc_account_unref);
  g_free (node->uplink);
  g_free (node->recent);
  g_ptr_array_unref (node->jobs);
  g_ptr_array_unref (node->partials);
  g_ptr_array_unref (node->dead_sources);
  g_ptr_array_unref (node->offers);
  g_ptr_array_unref (node->readers);
  g_ptr_array_unref (node->streams);
  g_array_unref (node->contacts);
  g_hash_table_unref (node->peers_by_id);
  g_ptr_array_unref (node->peers);
  g_free (node->self);
  g_free (node);
}

static void
run_distributor (McNode *node)
{
  node->distributor->run (node);
}

static void
flush_control (McNode *node)
{
  for (guint link = 0; link < MC_MAX_LINKS; link++)
    if (node->channels[link])
      mc_packet_flush (node, node->channels[link]);
}

static void
run_outbox (McNode *node)
{
  /* Control must not queue behind the data, nor an advert after it. */
  flush_control (node);
  mc_outbox_run (node);
}

McTime
mc_node_run (McNode *node, McTime now)
{
  static void (*const tasks[MC_N_TASKS]) (McNode *) = {
    [MC_TASK_PEERS] = mc_peers_run,
    [MC_TASK_STREAMS] = mc_streams_run,
    [MC_TASK_WRITERS] = mc_writers_run,
    [MC_TASK_READERS] = mc_readers_run,
    [MC_TASK_UPLINK] = mc_uplink_run,
    [MC_TASK_COORDINATOR] = mc_coordinator_run,
    [MC_TASK_FETCH] = mc_fetches_run,
    [MC_TASK_STATUS] = mc_status_run,
    [MC_TASK_DISTRIBUTOR] = run_distributor,
    [MC_TASK_OUTBOX] = run_outbox,
  };
  McTime next = now;

  node->now = now;
  mc_uplink_watch_accounts (node);
  for (guint round = 0; round < MAX_ROUNDS && next <= now; round++) {
    for (guint task = 0; task < MC_N_TASKS; task++) {
      if (node->due[task] <= now) {
        node->due[task] = MC_NEVER;
        tasks[task](node);
      }
    }
    next = MC_NEVER;
    for (guint task = 0; task < MC_N_TASKS; task++)
      next = MIN (next, node->due[task]);
  }
  flush_control (node);
  call_host (node);
  return MAX (next, now + 1);
}

void
mc_node_set_link (McNode *node, guint link, const McLinkState *state)
{
  g_return_if_fail (link < MC_MAX_LINKS);

  if (!node->channels[link]) {
    node->channels[link] = g_new0 (McChannel, 1);
    mc_channel_init (node->channels[link], link);
  }
  if (state->up && !node->channels[link]->state.up) {
    node->greeting_us = MC_FIRST_GREETING_US;
    mc_node_schedule (node, MC_TASK_STATUS, node->now);
  }
  node->channels[link]->state = *state;
  mc_node_schedule (node, MC_TASK_PEERS, node->now);
  mc_node_schedule (node, MC_TASK_OUTBOX, node->now);
}

void
mc_node_set_link_mode (McNode *node, McLinkMode mode)
{
  node->link_mode = mode;
  mc_node_schedule (node, MC_TASK_PEERS, node->now);
}

void
mc_node_add_contact (McNode *node, const McAddress *address)
{
  mc_status_add_contact (node, address, G_MAXUINT);
}

void
mc_node_set_lending (McNode *node, McAccount *account)
{
  if (account)
    mc_account_ref (account);
  g_clear_pointer (&node->lending, mc_account_unref);
  node->lending = account;
  MC_FOREACH (McStream, stream, node->streams) {
    g_clear_pointer (&stream->lent, mc_lease_unref);
    stream->lend_asked = FALSE;
    mc_stream_changed (stream);
  }
}

gboolean
mc_node_set_note (McNode *node, guint64 key, GBytes *value)
{
  McProfile *profile = &node->self->profile;
  guint i = 0;

  while (i < profile->n_notes && profile->notes[i].key != key)
    i++;
  if (value) {
    gsize size;
    const guint8 *data = g_bytes_get_data (value, &size);
    McKeyedNote *keyed = &profile->notes[MIN (i, MC_MAX_NOTES - 1)];

    if (i == MC_MAX_NOTES || size > MC_MAX_NOTE_SIZE)
      return FALSE;
    if (i < profile->n_notes && keyed->note.size == size &&
        (size == 0 || !memcmp (keyed->note.value, data, size)))
      return TRUE;
    *keyed = (McKeyedNote){ key, { .size = (guint8) size } };
    if (size > 0)
      memcpy (keyed->note.value, data, size);
    profile->n_notes = MAX (profile->n_notes, i + 1);
  } else if (i < profile->n_notes) {
    profile->notes[i] = profile->notes[--profile->n_notes];
  } else {
    return TRUE;
  }

  profile->serial++;
  /* Repeated as greetings are: an idle group would be slow to see a loss. */
  node->greeting_us = 2 * MC_FIRST_GREETING_US;
  mc_status_in_full (node);
  mc_node_wake (node);
  return TRUE;
}

static void
collect_note (GArray *notes, const McPeer *peer, guint64 key)
{
  for (guint i = 0; i < peer->profile.n_notes; i++) {
    McNote note = peer->profile.notes[i].note;
    guint at = 0;

    if (peer->profile.notes[i].key != key)
      continue;
    note.author = peer->id;
    while (
        at < notes->len && g_array_index (notes, McNote, at).author < peer->id)
      at++;
    g_array_insert_val (notes, at, note);
    return;
  }
}

GArray *
mc_node_get_notes (McNode *node, guint64 key)
{
  GArray *notes = g_array_new (FALSE, FALSE, sizeof (McNote));

  collect_note (notes, node->self, key);
  MC_FOREACH (McPeer, peer, node->peers)
    collect_note (notes, peer, key);
  return notes;
}
