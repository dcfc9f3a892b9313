/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The session's lifetime, and what it offers other threads. */

#include <malloc.h>

#include "device.h"
#include "elements/elements.h"
#include "log-watch.h"
#include "origin-server.h"
#include "session/session-reader.h"
#include "standard/standard.h"

static McSettings *
settings_with (const gchar *fragment)
{
  g_autofree gchar *uri = g_strconcat ("microcast://a#", fragment, NULL);

  return mc_settings_resolve (NULL, uri, NULL);
}

static McSession *
acquire (const gchar *fragment, GError **error)
{
  g_autoptr (McSettings) settings = settings_with (fragment);

  return mc_session_acquire (&mc_standard_backends, settings, error);
}

GST_START_TEST (test_is_shared_by_group_interface_and_name)
{
  g_autoptr (GError) error = NULL;
  g_autoptr (McSession) first = acquire ("key=a", NULL);
  g_autoptr (McSession) same = acquire ("key=a", NULL);
  g_autoptr (McSession) named = acquire ("key=b&device-name=other", NULL);

  fail_unless (first && first == same);
  fail_unless (named && named != first);
  fail_if (mc_session_get_settings (first)->key);
  fail_if (acquire ("", &error));
  fail_unless (strstr (error->message, "different key"));
}
GST_END_TEST;

static McDeviceId
visit (const gchar *fragment)
{
  g_autoptr (McSession) session = acquire (fragment, NULL);

  return mc_session_get_id (session);
}

GST_START_TEST (test_outlives_its_last_holder_for_a_moment)
{
  gint64 start = g_get_monotonic_time ();
  McDeviceId id = visit ("");

  fail_unless (visit ("") == id ||
      g_get_monotonic_time () - start >= MC_SESSION_GRACE_US);
  fail_if (visit ("key=new") == id);
  id = visit ("key=new");
  mc_session_end_unused ();
  fail_if (visit ("key=new") == id);
}
GST_END_TEST;

static void
count_notice (gpointer queue, const gchar *message)
{
  g_async_queue_push (queue, g_strdup (message));
}

static void
count_tick (gpointer queue)
{
  g_async_queue_push (queue, g_strdup ("tick"));
}

GST_START_TEST (test_open_group_warns_once)
{
  g_autoptr (McSession) session = acquire ("", NULL);
  McSessionListener listener = { count_notice, count_tick, 1 };

  for (guint i = 0; i < 2; i++) {
    g_autoptr (GAsyncQueue) heard = g_async_queue_new_full (g_free);
    mc_session_add_listener (session, &listener, heard);
    g_autofree gchar *first = g_async_queue_pop (heard);
    mc_session_remove_listener (session, heard);
    fail_unless (
        strstr (first, i == 0 ? "no passphrase" : "tick"), "%s", first);
  }
}
GST_END_TEST;

typedef struct {
  McSession *session;
  GAsyncQueue *heard;
} Leaver;

static void
tick_and_leave (gpointer user)
{
  Leaver *leaver = user;

  mc_session_remove_listener (leaver->session, leaver);
  count_tick (leaver->heard);
}

GST_START_TEST (test_a_listener_may_remove_itself)
{
  g_autoptr (McSession) session = acquire ("key=a", NULL);
  g_autoptr (GAsyncQueue) left = g_async_queue_new_full (g_free);
  g_autoptr (GAsyncQueue) stayed = g_async_queue_new_full (g_free);
  Leaver leaver = { session, left };

  mc_session_add_listener (
      session, &(McSessionListener){ NULL, tick_and_leave, 1 }, &leaver);
  mc_session_add_listener (
      session, &(McSessionListener){ NULL, count_tick, 1 }, stayed);
  for (guint i = 0; i < 3; i++)
    g_free (g_async_queue_pop (stayed));
  mc_session_remove_listener (session, stayed);
  fail_unless_equals_int (g_async_queue_length (left), 1);
}
GST_END_TEST;

GST_START_TEST (test_watch_tells_of_notes)
{
  g_autoptr (McSettings) settings = settings_with ("");
  g_autoptr (McSession) author =
      mc_session_new (&mc_standard_backends, settings, NULL);
  g_autoptr (McSession) other =
      mc_session_new (&mc_standard_backends, settings, NULL);
  g_autoptr (GSource) watch = mc_session_watch (other, NULL, NULL);
  g_autoptr (GBytes) value = g_bytes_new_static ("go", 2);
  g_autoptr (GArray) notes = NULL;

  fail_unless (mc_session_set_note (author, 5, value));
  while ((notes = mc_session_get_notes (other, 5))->len == 0) {
    g_array_unref (notes);
    g_main_context_iteration (NULL, TRUE);
  }
  g_source_destroy (watch);
  fail_unless (
      g_array_index (notes, McNote, 0).author == mc_session_get_id (author));
}
GST_END_TEST;

static gpointer
read_for_ever (gpointer reader)
{
  GBytes *bytes;

  return GINT_TO_POINTER (
      mc_session_reader_read (reader, 1, MC_NEVER, &bytes, NULL, NULL));
}

GST_START_TEST (test_waits_can_be_ended)
{
  g_autoptr (McSettings) settings = settings_with ("stall-timeout=0");
  g_autoptr (McSession) session =
      mc_session_new (&mc_standard_backends, settings, NULL);
  g_autoptr (McSessionReader) reader =
      mc_session_reader_open (session, settings, "microcast://nobody",
          mc_session_reader_configure (settings), NULL);
  GBytes *bytes;

  fail_unless_equals_int (
      mc_session_reader_read (
          reader, 1, g_get_monotonic_time () + 1000, &bytes, NULL, NULL),
      MC_READ_WAIT);
  GThread *thread = g_thread_new (NULL, read_for_ever, reader);
  mc_session_reader_set_flushing (reader, TRUE);
  fail_unless_equals_int (
      GPOINTER_TO_INT (g_thread_join (thread)), MC_READ_WAIT);
}
GST_END_TEST;

static guint
count_entries (const gchar *folder)
{
  g_autoptr (GDir) dir = g_dir_open (folder, 0, NULL);
  guint count = 0;

  while (g_dir_read_name (dir))
    count++;
  return count;
}

/* Stops at every stage: at once, at the first bytes, and at the end. */
static void
cycle (McOrigin *origin, guint from, guint to)
{
  g_autofree gchar *url = mc_origin_url (origin, "/a");

  for (guint i = from; i < to; i++) {
    g_autoptr (Device) device =
        device_new ("microcastsrc location=%s?%u ! %s fakesink name=out", url,
            i, i % 2 ? "" : "microcastdistrib name=mc !");
    for (GList *item = GST_BIN_CHILDREN (device->pipeline)->next; item;
         item = item->next)
      g_object_set (item->data, "device-name", "cycler", NULL);
    device_play (device);
    if (i % 3 == 1)
      device_wait_bytes (device, 1);
    else if (i % 3 == 2)
      device_wait_eos (device);
    device_stop (device);
    if (i % 20 == 19)
      mc_session_end_unused ();
  }
}

/* Pools and the origin let their threads and sockets go a little later. */
static void
assert_returns_to (const gchar *folder, guint count)
{
  gint64 end = g_get_monotonic_time () + 60 * G_USEC_PER_SEC;

  while (count_entries (folder) > count) {
    fail_unless (g_get_monotonic_time () < end, "%s grew from %u to %u", folder,
        count, count_entries (folder));
    g_thread_pool_stop_unused_threads ();
    g_usleep (10000);
  }
}

GST_START_TEST (test_ends_by_itself_and_starts_anew)
{
  McDeviceId id = visit ("");
  guint threads = count_entries ("/proc/self/task");

  assert_returns_to ("/proc/self/task", threads - 1);
  fail_if (visit ("") == id);
}
GST_END_TEST;

GST_START_TEST (test_a_failed_start_leaves_nothing)
{
  const gchar *faults[] = { "interface=nosuch0", "interface=lo,lo", "peers=x",
    "cache-dir=/dev/null/a" };

  visit ("");
  mc_session_end_unused ();
  guint descriptors = count_entries ("/proc/self/fd");
  for (guint i = 0; i < G_N_ELEMENTS (faults); i++) {
    g_autoptr (GError) error = NULL;

    fail_if (acquire (faults[i], &error), "%s", faults[i]);
    fail_unless (error && error->domain == MC_ERROR);
    assert_returns_to ("/proc/self/fd", descriptors);
  }
}
GST_END_TEST;

static void
redirect_then_falter (McOrigin *origin, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  behaviour->basic_auth = "me:hunter2";
  behaviour->headers = "Set-Cookie: id=hunter2\r\nETag: hunter2\r\n";
  if (request->index == 0)
    *behaviour = (McOriginBehaviour){ .status = 503 };
  else if (g_str_equal (request->path, "/start"))
    behaviour->redirect = "/hunter2/a?signature=hunter2";
}

GST_START_TEST (test_the_log_has_decisions_and_no_secrets)
{
  g_autoptr (McOrigin) origin = mc_origin_new ();
  g_autoptr (McSettings) settings =
      settings_with ("key=hunter2&cookies=a=hunter2&device-name=car");
  g_autofree gchar *url =
      g_strdup_printf ("http://me:hunter2@127.0.0.1:%u/start?token=hunter2",
          mc_origin_get_port (origin));
  g_autoptr (GBytes) bytes = NULL;

  log_watch_start ();
  mc_origin_add_pattern (origin, "/hunter2/a", 1, 20000);
  mc_origin_set_hook (origin, redirect_then_falter, NULL);
  fail_unless (
      mc_settings_parse (settings, "extra-headers", "h, X-Key=hunter2", NULL));
  McSession *session =
      mc_session_acquire (&mc_standard_backends, settings, NULL);
  mc_session_release (acquire ("key=hunter2&device-name=car", NULL));
  McSessionReader *reader = mc_session_reader_open (
      session, settings, url, mc_session_reader_configure (settings), NULL);
  fail_unless_equals_int (
      mc_session_reader_read (reader, 1, MC_NEVER, &bytes, NULL, NULL),
      MC_READ_OK);
  mc_session_reader_close (reader);
  mc_session_release (session);
  mc_session_end_unused ();

  assert_logged (
      "INFO microcastsession \"car\" * joins * with a passphrase; *");
  assert_logged ("INFO microcastsession sharing the session *");
  assert_logged ("INFO microcastsession leaving the group *");
  assert_logged ("INFO microcastlink the interface \"lo\" * is up; *was set");
  assert_logged ("INFO microcastlink lo sends from 127.0.0.1:*");
  assert_logged ("INFO microcastlink link 0 (lo) is up");
  assert_logged ("INFO microcastlink not overhearing: *loopback*");
  assert_logged ("LOG microcastlink link 0: * bytes to group");
  assert_logged ("INFO microcaststore segments go to *");
  assert_logged ("DEBUG microcasthttp asking 127.0.0.1 for start, bytes=0-*");
  assert_logged ("INFO microcasthttp 127.0.0.1 answered 503 *");
  assert_logged ("INFO microcasthttp 127.0.0.1 redirects start to 127.0.0.1");
  assert_logged ("INFO microcasthttp start * has size 20000, ranges and a *");
  fail_unless_equals_int (log_count ("*hunter2*"), 0);
  /* "me:hunter2", as Basic authentication spells it. */
  fail_unless_equals_int (log_count ("*bWU6aHVudGVyMg*"), 0);
  fail_unless_equals_int (log_count ("WARN *"), 0);
}
GST_END_TEST;

GST_START_TEST (test_a_thousand_cycles_leak_nothing)
{
  g_autoptr (McOrigin) origin = mc_origin_new ();

  fail_unless (gst_microcast_register (NULL));
  mc_origin_add_pattern (origin, "/a", 1, 20000);
  cycle (origin, 0, 100);
  guint descriptors = count_entries ("/proc/self/fd");
  guint threads = count_entries ("/proc/self/task");
  gsize heap = mallinfo2 ().uordblks;

  cycle (origin, 100, 1100);
  assert_returns_to ("/proc/self/fd", descriptors);
  assert_returns_to ("/proc/self/task", threads);
  /* LeakSanitizer sees what is lost; this sees what piles up in reach. The
   * origin's log of requests is most of the allowance. */
  fail_unless (mallinfo2 ().uordblks < heap + 700000, "the heap grew by %zu",
      mallinfo2 ().uordblks - heap);
}
GST_END_TEST;

static Suite *
session_suite (void)
{
  Suite *suite = suite_create ("session");
  TCase *tcase = device_add_case (suite, "general");

  tcase_add_test (tcase, test_is_shared_by_group_interface_and_name);
  tcase_add_test (tcase, test_outlives_its_last_holder_for_a_moment);
  tcase_add_test (tcase, test_open_group_warns_once);
  tcase_add_test (tcase, test_watch_tells_of_notes);
  tcase_add_test (tcase, test_waits_can_be_ended);
  tcase_add_test (tcase, test_a_listener_may_remove_itself);
  tcase_add_test (tcase, test_ends_by_itself_and_starts_anew);
  tcase_add_test (tcase, test_a_failed_start_leaves_nothing);
  tcase_add_test (tcase, test_the_log_has_decisions_and_no_secrets);
  tcase_add_test (tcase, test_a_thousand_cycles_leak_nothing);
  return suite;
}

GST_CHECK_MAIN (session);
