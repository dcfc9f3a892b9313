/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/registry.h"

#include "session/report.h"

#include <stdlib.h>
#include <unistd.h>

#define GST_CAT_DEFAULT MC_CAT_SESSION

typedef struct {
  McSession *session; /* may have run out of grace */
  McSettings *terms;
  gchar *key_checksum;
} Entry;

/* Held while a session starts or ends, which takes a while. */
static GMutex lock;
static GSList *entries;
static pid_t owner_pid;

gboolean
mc_session_is_same (const McSettings *a, const McSettings *b)
{
  return g_str_equal (a->group, b->group) &&
      !g_strcmp0 (a->interface, b->interface) &&
      !g_strcmp0 (a->device_name, b->device_name);
}

/* The settings that decide what session starts, apart from its key. */
static McSettings *
copy_terms (const McSettings *settings)
{
  McSettings *terms = mc_settings_select (settings, MC_SETTING_SESSION);

  g_clear_pointer (&terms->key, mc_free_secret);
  g_clear_pointer (&terms->key_file, g_free);
  return terms;
}

static void
try_to_end (Entry *entry, gboolean early)
{
  if (!mc_session_try_end (entry->session, early))
    return;
  entries = g_slist_remove (entries, entry);
  mc_settings_free (entry->terms);
  mc_free_secret (entry->key_checksum);
  g_free (entry);
}

static void
sweep (gboolean early)
{
  g_autoptr (GSList) all = g_slist_copy (entries);

  for (GSList *item = all; item; item = item->next)
    try_to_end (item->data, early);
}

void
mc_session_end_unused (void)
{
  g_mutex_lock (&lock);
  sweep (TRUE);
  g_mutex_unlock (&lock);
}

static void
on_process_exit (void)
{
  /* A forked child has the sessions, but not their threads. */
  if (getpid () == owner_pid)
    mc_session_end_unused ();
}

/* A session that nobody holds is taken only if it would start the same now. */
static Entry *
hold_existing (const McSettings *terms, const gchar *checksum)
{
  for (GSList *item = entries; item; item = item->next) {
    Entry *entry = item->data;

    if (!mc_session_is_same (entry->terms, terms))
      continue;
    gboolean alike = g_str_equal (entry->key_checksum, checksum) &&
        mc_settings_equal (entry->terms, terms, MC_SETTING_SESSION);
    if (mc_session_try_ref (entry->session, alike)) {
      GST_INFO ("sharing the session in the group \"%s\"%s", terms->group,
          alike ? "" : ", which was started with other settings");
      return entry;
    }
    try_to_end (entry, TRUE);
    break;
  }
  return NULL;
}

McSession *
mc_session_acquire (
    const McBackends *backends, const McSettings *settings, GError **error)
{
  g_autoptr (McSecret) key = NULL;

  if (!mc_settings_read_key (settings, &key, error))
    return NULL;

  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&lock);
  g_autoptr (McSettings) terms = copy_terms (settings);
  g_autofree gchar *checksum =
      g_compute_checksum_for_string (G_CHECKSUM_SHA256, key ? key : "", -1);
  Entry *entry = hold_existing (terms, checksum);

  if (entry) {
    g_autoptr (McSession) session = entry->session;
    gboolean joined = g_str_equal (entry->key_checksum, checksum)
        ? mc_session_adopt (session, settings, error)
        : MC_REFUSE (error,
              "This program is already in the group \"%s\" with a different "
              "key.",
              settings->group);
    return joined ? g_steal_pointer (&session) : NULL;
  }

  sweep (FALSE);
  McSession *session =
      mc_session_start (backends, settings, key, MC_SESSION_GRACE_US, error);
  if (!session)
    return NULL;
  if (!owner_pid && atexit (on_process_exit) == 0)
    owner_pid = getpid ();
  entry = g_new (Entry, 1);
  *entry =
      (Entry){ session, g_steal_pointer (&terms), g_steal_pointer (&checksum) };
  entries = g_slist_prepend (entries, entry);
  return session;
}
