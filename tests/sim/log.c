/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The log explains what a group decides, and changes none of it. */

#include "groups.h"

static Sim *
new_logged (McLevel level, const gchar *cell, guint64 size)
{
  Sim *sim = sim_new (1, cell, size);

  sim->log_level = level;
  sim->log = g_string_new (NULL);
  return sim;
}

/* The lines of `device` in `category` that match the formatted pattern. */
G_GNUC_PRINTF (3, 4)
static guint
count (const SimDevice *device, const gchar *category, const gchar *format, ...)
{
  g_auto (GStrv) lines = g_strsplit (device->sim->log->str, "\n", -1);
  guint found = 0;
  va_list arguments;

  va_start (arguments, format);
  g_autofree gchar *text = g_strdup_vprintf (format, arguments);
  va_end (arguments);

  g_autofree gchar *pattern = g_strdup_printf (
      "* microcast%s <%08x> %s", category, (guint32) device->config.id, text);
  for (GStrv line = lines; *line; line++)
    found += g_pattern_match_simple (pattern, *line);
  return found;
}

#define ID(device) ((guint32) (device)->config.id)
#define assert_said(...) g_assert_cmpuint (count (__VA_ARGS__), >, 0)
#define assert_said_once(...) g_assert_cmpuint (count (__VA_ARGS__), ==, 1)

GST_START_TEST (test_devices_come_and_go)
{
  g_autoptr (Sim) sim = new_logged (MC_LEVEL_INFO, "900,900,900", 9000000);
  SimDevice *a = sim->devices, *b = a + 1, *c = a + 2;

  sim_start (a);
  sim_run_for (sim, 1);
  assert_said_once (a, "group", "alone so far: *");
  sim_start (b);
  sim_start (c);
  sim_run_for (sim, 2);
  sim_stop (b);
  sim_kill (c);
  sim_run_for (sim, 10);
  assert_said_once (a, "group", "device %08x joined: *", ID (b));
  assert_said_once (a, "group", "device %08x is lost: it said goodbye", ID (b));
  assert_said_once (a, "group", "device %08x is silent: *", ID (c));
  assert_said_once (
      a, "group", "device %08x is lost: it answers no ping", ID (c));
  assert_said (a, "download", "*device %08x coordinates: *", ID (a));
}
GST_END_TEST;

GST_START_TEST (test_a_group_that_does_not_form)
{
  g_autoptr (Sim) sim = new_logged (MC_LEVEL_INFO, "0,0,0", 1000);
  SimDevice *a = sim->devices, *deaf = a + 1, *foreign = a + 2;
  McCipher other = sim_cipher;

  other.group_tag++;
  foreign->config.cipher = &other;
  deaf->deaf_to[a->index] = TRUE;
  sim_start_all (sim);
  sim_run_for (sim, 2);
  sim_kill (deaf);
  sim_kill (foreign);
  sim_run_for (sim, 10);
  assert_said (
      a, "group", "device %08x * has yet to show that it hears us", ID (deaf));
  assert_said_once (
      a, "group", "device %08x is lost: it never answered *", ID (deaf));
  assert_said_once (
      a, "group", "ignoring a device whose group has another name");
  g_assert_cmpuint (count (a, "group", "*joined*"), ==, 0);
}
GST_END_TEST;

GST_START_TEST (test_a_change_of_link_mode)
{
  g_autoptr (Sim) sim = new_logged (MC_LEVEL_INFO, "2000,0,0", 3000000);

  sim->air.basic_kbit = 1000;
  download (sim, 60);

  g_autoptr (McStats) stats = sim_stats (sim->devices);
  g_assert_cmpint (stats->link_mode, ==, MC_LINK_MODE_OVERHEAR);
  assert_said (sim->devices, "group", "link 0 changes to overhear: ?*");
}
GST_END_TEST;

GST_START_TEST (test_a_segment_that_is_moved)
{
  g_autoptr (Sim) sim = new_logged (MC_LEVEL_INFO, "2000,2000", 6000000);
  SimDevice *fast = sim->devices, *slow = fast + 1;

  sim_start_all (sim);
  sim_run_for (sim, 3);
  slow->cell_kbit = 20;
  finish (sim, 60);
  assert_said (fast->config.id < slow->config.id ? fast : slow, "download",
      "*moves segment * from device %08x to %08x: * s against * s", ID (slow),
      ID (fast));
}
GST_END_TEST;

GST_START_TEST (test_a_version_that_is_refused)
{
  g_autoptr (Sim) sim = new_logged (MC_LEVEL_INFO, "1000,1000", 3000000);
  SimDevice *old = sim->devices, *new = old + 1;

  sim_start (old);
  finish (sim, 60);
  sim->version++;
  new->out_of_range = TRUE;
  sim_start (new);
  sim_run_for (sim, 3);
  new->out_of_range = FALSE;
  finish (sim, 60);
  assert_said_once (new, "content",
      "*refuses version * of device %08x: no segment has shown it to be ours",
      ID (old));
  assert_said (
      old, "content", "*segment * of device %08x is different", ID (new));
}
GST_END_TEST;

GST_START_TEST (test_a_stall_is_explained_while_it_lasts)
{
  g_autoptr (Sim) sim = new_logged (MC_LEVEL_INFO, "1000", 3000000);
  SimDevice *device = sim->devices;

  device->account->budget_bytes = 3 * SEGMENT_SIZE + 10;
  device->reading.stall_timeout_us = __i__ ? 0 : 10 * MC_SECOND;
  sim_start (device);
  sim_run_for (sim, 20);
  assert_said_once (
      device, "download", "*stops fetching: its budget is used up");

  guint lines = count (
      device, "node", "*waited * s for segment 3. *uplink-budget is used up*");
  g_assert_cmpuint (lines, >=, 2);
  g_assert_cmpuint (lines, <=, 10);
  g_assert_cmpuint (count (device, "node", "*gives up: Nothing has arrived*"),
      ==, __i__ ? 0 : 1);
}
GST_END_TEST;

/* Each level adds its own kind of line, and no level changes the run. */
GST_START_TEST (test_levels)
{
  SimFigures silent = { 0 };

  for (guint level = MC_LEVEL_INFO - 1; level <= MC_LEVEL_LOG; level++) {
    g_autoptr (Sim) sim = new_logged (level, "900,0", 5 * SEGMENT_SIZE);
    SimDevice *receiver = &sim->devices[1];

    sim->air.loss = 0.2;
    FOREACH_DEVICE (device, sim)
      device->reading.content_id = device->reading.url =
          "http://me:hunter2@origin/video?token=hunter2";

    SimFigures figures = download (sim, 60);
    if (level < MC_LEVEL_INFO)
      silent = figures;
    g_assert_cmpmem (&figures, sizeof figures, &silent, sizeof silent);
    g_assert_cmpint (sim->log->len > 0, ==, level >= MC_LEVEL_INFO);
    g_assert_cmpuint (
        count (receiver, "content", "*has segment ?, from the group"), ==,
        level >= MC_LEVEL_DEBUG ? 5 : 0);
    g_assert_cmpint (
        count (receiver, "distribute", "*a packet of segment*") >= 5 * 64, ==,
        level >= MC_LEVEL_LOG);
    g_assert_null (strstr (sim->log->str, "hunter2"));
  }
}
GST_END_TEST;

static Suite *
log_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("log", &tests);

  tcase_add_test (tests, test_devices_come_and_go);
  tcase_add_test (tests, test_a_group_that_does_not_form);
  tcase_add_test (tests, test_a_change_of_link_mode);
  tcase_add_test (tests, test_a_segment_that_is_moved);
  tcase_add_test (tests, test_a_version_that_is_refused);
  tcase_add_loop_test (tests, test_a_stall_is_explained_while_it_lasts, 0, 2);
  tcase_add_test (tests, test_levels);
  return suite;
}

GST_CHECK_MAIN (log);
