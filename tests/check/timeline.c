/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include <gst/check/gstcheck.h>

#include "command/timeline.h"

static McNote
to_note (const McScreen *screen)
{
  g_autoptr (GBytes) bytes = mc_screen_to_note (screen);
  McNote note = { screen->id, g_bytes_get_size (bytes) };

  memcpy (note.value, g_bytes_get_data (bytes, NULL), note.size);
  return note;
}

GST_START_TEST (test_note)
{
  McScreen screen = { 7, 100, 200, { 3, 9, MC_TIMELINE_PLAYING, 400, 500 },
    TRUE, { 10, 0, 0, 2 }, 4321 };
  McNote note = to_note (&screen), again;
  McScreen read;

  fail_unless (mc_screen_from_note (&read, &note));
  fail_unless_equals_uint64 (read.timeline.start, 500);
  fail_unless_equals_int (read.port, 4321);
  again = to_note (&read);
  fail_unless (memcmp (note.value, again.value, note.size) == 0);

  again.size--;
  fail_if (mc_screen_from_note (&read, &again));
  note.value[0]++;
  fail_if (mc_screen_from_note (&read, &note));
  screen.timeline.position = GST_CLOCK_TIME_NONE;
  note = to_note (&screen);
  fail_if (mc_screen_from_note (&read, &note));
}
GST_END_TEST;

GST_START_TEST (test_every_order_gives_one_agreement)
{
  McScreen screens[] = {
    { .id = 1 }, /* has no clock yet */
    { 2, 900, 5, { 50, 2 } }, /* began later, out of the others' range */
    { 3, 100, 30, { 4, 3 } },
    { 4, 100, 20, { 3, 9 } },
    { 5, 100, 20, { 4, 5, MC_TIMELINE_PAUSED, 77 } },
  };
  g_autoptr (GRand) rand = g_rand_new_with_seed (1);

  for (guint round = 0; round < 500; round++) {
    guint other = g_rand_int_range (rand, 0, G_N_ELEMENTS (screens));
    McScreen moved = screens[0];
    McAgreement agreement;

    screens[0] = screens[other];
    screens[other] = moved;
    mc_agree (screens, G_N_ELEMENTS (screens), &agreement);
    fail_unless_equals_uint64 (agreement.owner.id, 4);
    fail_unless_equals_uint64 (agreement.timeline.position, 77);
  }
}
GST_END_TEST;

GST_START_TEST (test_ready_means_for_the_latest_word)
{
  McScreen screens[] = { { 1, 100, 1, { 2, 1 }, TRUE },
    { 2, 100, 2, { 1, 1 }, TRUE }, { .id = 3 } };
  McAgreement agreement;

  mc_agree (screens, 2, &agreement);
  fail_if (agreement.all_ready);
  screens[1].timeline.serial = 2;
  mc_agree (screens, 2, &agreement);
  fail_unless (agreement.all_ready);
  mc_agree (screens, 3, &agreement);
  fail_if (agreement.all_ready);
  mc_agree (screens + 2, 1, &agreement);
  fail_unless_equals_uint64 (agreement.owner.id, 0);
}
GST_END_TEST;

GST_START_TEST (test_position)
{
  McTimeline timeline = { 1, 1, MC_TIMELINE_PLAYING, 30, 1000 };

  fail_unless_equals_uint64 (mc_timeline_get_position (&timeline, 900), 30);
  fail_unless_equals_uint64 (mc_timeline_get_position (&timeline, 1005), 35);
  timeline.mode = MC_TIMELINE_WAITING;
  fail_unless_equals_uint64 (mc_timeline_get_position (&timeline, 1005), 30);
}
GST_END_TEST;

static Suite *
timeline_suite (void)
{
  Suite *suite = suite_create ("timeline");
  TCase *cases = tcase_create ("general");

  suite_add_tcase (suite, cases);
  tcase_add_test (cases, test_note);
  tcase_add_test (cases, test_every_order_gives_one_agreement);
  tcase_add_test (cases, test_ready_means_for_the_latest_word);
  tcase_add_test (cases, test_position);
  return suite;
}

GST_CHECK_MAIN (timeline);
