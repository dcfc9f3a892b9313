/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "fetch-log.h"

McOrigin *origin;
McSource *source;
McSettings options;
const gchar *home_url;
gboolean lending;

static McSettings *defaults;

static void
on_info (gpointer user, const McOriginInfo *info)
{
  FetchLog *log = user;

  fail_if (!log->fetch || log->described || log->done);
  fail_if (info->size == MC_SIZE_UNKNOWN && !info->sequential);
  log->described = TRUE;
  log->info = *info;
}

static void
on_data (gpointer user, const guint8 *data, gsize size)
{
  FetchLog *log = user;

  fail_if (!log->described || log->done || size == 0);
  g_byte_array_append (log->data, data, size);
}

static void
on_done (gpointer user, const GError *error, McTime retry_after_us)
{
  FetchLog *log = user;

  fail_if (!log->fetch || log->done || (!error && !log->described));
  fail_if (error && error->domain != MC_ERROR);
  log->done = TRUE;
  log->error = error ? g_error_copy (error) : NULL;
  log->retry_after_us = retry_after_us;
}

FetchLog *
fetch_start (McSource *from, guint64 offset, guint64 length)
{
  static const McFetchCallbacks callbacks = { on_info, on_data, on_done };
  FetchLog *log = g_new0 (FetchLog, 1);

  log->data = g_byte_array_new ();
  log->fetch = from->fetch (from, offset, length, &callbacks, log);
  return log;
}

void
fetch_wait (FetchLog *log)
{
  while (!log->done)
    g_main_context_iteration (g_main_context_get_thread_default (), TRUE);
}

void
fetch_wait_for_bytes (FetchLog *log, gsize count)
{
  while (!log->done && log->data->len < count)
    g_main_context_iteration (NULL, TRUE);
  fail_if (log->done);
}

FetchLog *
fetch_run (McSource *from, guint64 offset, guint64 length)
{
  FetchLog *log = fetch_start (from, offset, length);

  fetch_wait (log);
  return log;
}

void
fetch_log_free (FetchLog *log)
{
  g_byte_array_unref (log->data);
  g_clear_error (&log->error);
  g_free (log);
}

void
assert_film (FetchLog *log, guint64 offset, gsize size)
{
  g_autoptr (GBytes) expected = mc_origin_pattern (FILM_SEED, offset, size);

  g_assert_no_error (log->error);
  g_assert_cmpmem (
      log->data->data, log->data->len, g_bytes_get_data (expected, NULL), size);
}

void
assert_fetches (McSource *from, guint64 offset, gsize size)
{
  g_autoptr (FetchLog) log = fetch_run (from, offset, size);

  assert_film (log, offset, size);
  fail_if (log->info.sequential);
}

void
assert_fails (McSource *from, guint64 offset, McError code, const gchar *words)
{
  g_autoptr (FetchLog) log = fetch_run (from, offset, 1000);

  g_assert_error (log->error, MC_ERROR, (gint) code);
  assert_equals_int (log->data->len, 0);
  fail_unless (strstr (log->error->message, words), "%s", log->error->message);
  fail_if (strstr (log->error->message, "secret"), "%s", log->error->message);
}

McOrigin *
film_origin_new (const gchar *address, McOriginSecurity security)
{
  McOrigin *server = mc_origin_new_full (address, security);

  mc_origin_add_pattern (server, FILM, FILM_SEED, FILM_SIZE);
  return server;
}

McSource *
source_for_url (const gchar *url, const McSettings *with)
{
  g_autoptr (McHttpClient) client = NULL;
  g_autoptr (GError) error = NULL;
  McSource *made;

  client =
      mc_http_client_new (with ? with : defaults, home_url, lending, &error);
  g_assert_no_error (error);
  made = mc_http_source_new (client, url, &error);
  g_assert_no_error (error);
  return made;
}

McSource *
source_for (McOrigin *server, const gchar *path, const McSettings *with)
{
  g_autofree gchar *url = mc_origin_url (server, path);

  return source_for_url (url, with);
}

void
source_free (McSource *from)
{
  from->free (from);
  while (mc_http_is_busy ())
    g_main_context_iteration (g_main_context_get_thread_default (), TRUE);
}

void
reopen (const gchar *path)
{
  g_clear_pointer (&source, source_free);
  source = source_for (origin, path, &options);
}

void
film_set_up (void)
{
  /* No proxy of the user's may take these requests elsewhere. */
  g_setenv ("GIO_USE_PROXY_RESOLVER", "dummy", TRUE);
  origin = film_origin_new ("127.0.0.1", MC_ORIGIN_PLAIN);
  defaults = mc_settings_new ();
  options = *defaults;
  home_url = NULL;
  lending = FALSE;
  reopen (FILM);
}

void
film_tear_down (void)
{
  g_clear_pointer (&source, source_free);
  g_clear_pointer (&origin, mc_origin_free);
  g_clear_pointer (&defaults, mc_settings_free);
}
