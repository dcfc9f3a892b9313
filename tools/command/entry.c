/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "entry.h"

#include <string.h>
#include <unistd.h>

#include "options.h"
#include "output.h"
#include "rendition.h"

McEntry *
mc_entry_new (
    const McMembership *membership, guint id, const gchar *location, int fd)
{
  McEntry *entry = g_new0 (McEntry, 1);

  entry->membership = membership;
  entry->id = id;
  entry->location = g_strdup (location);
  entry->title = mc_options_get_title (location);
  entry->fd = fd;
  entry->info.size = MC_SIZE_UNKNOWN;
  return entry;
}

void
mc_entry_free (McEntry *entry)
{
  mc_entry_stop (entry);
  if (entry->fd >= 0)
    close (entry->fd);
  g_clear_error (&entry->error);
  g_free (entry->location);
  g_free (entry->title);
  g_free (entry);
}

static void
take_snapshot (McEntry *entry)
{
  static const gchar letters[] = { [MC_SEGMENT_MISSING] = 'm',
    [MC_SEGMENT_IN_FLIGHT] = 'f',
    [MC_SEGMENT_FROM_UPLINK] = 'u',
    [MC_SEGMENT_FROM_GROUP] = 'g' };
  guint8 cells[MC_ENTRY_MAP_CELLS];
  guint count;

  if (!entry->reader)
    return;
  mc_session_reader_get_info (entry->reader, &entry->info);
  if (!entry->info.known)
    entry->info.size = MC_SIZE_UNKNOWN;
  count = mc_session_reader_get_map (entry->reader, cells, MC_ENTRY_MAP_CELLS);
  for (guint i = 0; i < count; i++)
    entry->map[i] = letters[cells[i]];
  entry->map[count] = '\0';
}

void
mc_entry_stop (McEntry *entry)
{
  take_snapshot (entry);
  g_strdelimit (entry->map, "f", 'm');
  mc_gateway_close (
      entry->membership->gateway, g_steal_pointer (&entry->served));
  g_clear_pointer (&entry->reader, mc_session_reader_close);
  g_clear_pointer (&entry->sharer, mc_sharer_free);
}

static void
on_failed (gpointer user, GError *error)
{
  McEntry *entry = user;

  mc_entry_stop (entry);
  entry->error = error;
}

/* Under its title, unless that is taken. An open group is not told what this
 * device's user has opened. */
static gboolean
should_offer (const McEntry *entry)
{
  McSession *session = entry->membership->session;
  g_autoptr (McStats) stats = mc_session_get_stats (session);

  for (guint i = 0; i < stats->offers->len; i++)
    if (g_str_equal (
            entry->title, g_array_index (stats->offers, McOfferStats, i).name))
      return FALSE;
  return mc_session_has_passphrase (session) &&
      strlen (entry->title) <= MC_MAX_NAME_SIZE;
}

static gboolean
start_reader (McEntry *entry, GError **error)
{
  const McMembership *membership = entry->membership;
  McReaderConfig config = mc_session_reader_configure (membership->settings);

  if (should_offer (entry))
    config.name = entry->title;
  config.account = membership->account;
  /* The other half of the cache is for what the player has passed. */
  config.read_ahead_bytes = membership->settings->cache_size / 2;
  config.distance = 1;
  entry->reader = mc_session_reader_open (membership->session,
      membership->settings, entry->location, config, error);
  mc_gateway_stream_set_filler (
      entry->served, entry->reader, config.read_ahead_bytes);
  return entry->reader != NULL;
}

static gboolean
start (McEntry *entry, GError **error)
{
  const McMembership *membership = entry->membership;

  entry->served = mc_gateway_open (membership->gateway, membership->session,
      membership->settings, entry->location, membership->account, error);
  if (!entry->served)
    return FALSE;
  if (entry->fd < 0)
    return mc_gateway_stream_is_adaptive (entry->served) ||
        start_reader (entry, error);

  entry->sharer = mc_sharer_new (membership->session, membership->settings,
      entry->title, entry->fd, on_failed, entry, error);
  if (entry->sharer)
    entry->info.size = mc_sharer_get_size (entry->sharer);
  return entry->sharer != NULL;
}

gboolean
mc_entry_start (McEntry *entry, GError **error)
{
  if (entry->served)
    return TRUE;
  g_clear_error (&entry->error);
  if (start (entry, &entry->error))
    return TRUE;
  mc_entry_stop (entry);
  g_propagate_error (error, g_error_copy (entry->error));
  return FALSE;
}

void
mc_entry_update (McEntry *entry)
{
  g_autoptr (GBytes) nothing = NULL;
  GError *error = NULL;
  McReaderInfo info;

  if (!entry->reader)
    return;
  if (mc_session_reader_read (entry->reader, 0, 0, &nothing, NULL, &error) ==
      MC_READ_ERROR) {
    on_failed (entry, error);
    return;
  }
  mc_session_reader_get_info (entry->reader, &info);
  if ((info.known && info.size == MC_SIZE_UNKNOWN) ||
      mc_gateway_stream_is_adaptive (entry->served)) {
    mc_gateway_stream_set_filler (entry->served, NULL, 0);
    g_clear_pointer (&entry->reader, mc_session_reader_close);
    entry->info = (McReaderInfo){ .size = MC_SIZE_UNKNOWN };
    entry->map[0] = '\0';
  }
}

static const gchar *
get_state (const McEntry *entry)
{
  const McReaderInfo *info = &entry->info;

  if (!entry->served)
    return entry->error ? "failed" : "stopped";
  if (entry->sharer)
    return "sharing";
  if (!entry->reader)
    return "ready";
  if (!info->known)
    return "waiting";
  if (info->held_bytes >= info->size)
    return "complete";
  return info->ready_bytes < MIN (entry->membership->settings->cache_size / 2,
                                 info->size - info->position)
      ? "downloading"
      : "ready";
}

static void
add_status (const McEntry *entry, JsonObject *object)
{
  McPresentationStatus status = { 0 };

  if (entry->served)
    mc_gateway_stream_get_status (entry->served, &status);
  if (entry->reader && !status.waiting_for)
    status.waiting_for = entry->info.waiting_for;
  mc_rendition_add_to_json (&status, object);
}

JsonObject *
mc_entry_to_json (McEntry *entry)
{
  JsonObject *object = json_object_new ();
  const GError *error;

  mc_entry_update (entry);
  take_snapshot (entry);
  error = entry->served ? mc_gateway_stream_get_error (entry->served)
                        : entry->error;

  json_object_set_int_member (object, "id", entry->id);
  mc_json_set_text (object, "title", entry->title);
  mc_json_set_text (object, "state", get_state (entry));
  mc_json_set_text (object, "error", error ? error->message : NULL);
  mc_json_set_text (object, "media",
      entry->served ? mc_gateway_stream_get_path (entry->served) : NULL);
  json_object_set_boolean_member (object, "shared", entry->fd >= 0);
  json_object_set_int_member (object, "readers",
      entry->sharer ? mc_sharer_count_readers (entry->sharer) : 0);
  mc_json_set_size (object, "size", entry->info.size);
  json_object_set_int_member (object, "held-bytes", entry->info.held_bytes);
  mc_json_set_text (object, "map", entry->map);
  add_status (entry, object);
  return object;
}
