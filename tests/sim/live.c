/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Live streams. The camera writes numbered records, so that a reader's every
 * byte, its delay and its gaps can be checked. */

#include "groups.h"

#define FRAME_SIZE 10000 /* at 25 a second, 2 Mbit/s */
#define FRAME_US (40 * MC_MSECOND)
#define GOP 25
#define HEADER_NUMBER G_MAXUINT32

typedef struct {
  GByteArray *pending;
  guint32 next;
  gboolean has_header, may_jump;
  guint frames, late_frames, first_frame;
} Viewer;

typedef struct {
  Viewer viewers[8];
  guint32 frames;
  McTime started_at;
} Studio;

static void
make_record (guint32 number, guint8 record[FRAME_SIZE])
{
  sim_content (0, (guint64) number * FRAME_SIZE, record, FRAME_SIZE);
  GST_WRITE_UINT32_BE (record, number);
}

static void
watch (SimDevice *device, GBytes *bytes, gboolean discont)
{
  Studio *studio = device->sim->user;
  Viewer *viewer = &studio->viewers[device->index];
  guint8 expected[FRAME_SIZE];

  if (discont)
    g_byte_array_set_size (viewer->pending, 0);
  viewer->may_jump |= discont;
  g_byte_array_append (viewer->pending, g_bytes_get_data (bytes, NULL),
      (guint) g_bytes_get_size (bytes));

  for (; viewer->pending->len >= FRAME_SIZE;
       g_byte_array_remove_range (viewer->pending, 0, FRAME_SIZE)) {
    guint32 number = GST_READ_UINT32_BE (viewer->pending->data);

    make_record (number, expected);
    g_assert_cmpmem (viewer->pending->data, FRAME_SIZE, expected, FRAME_SIZE);
    if (number == HEADER_NUMBER) {
      viewer->has_header = TRUE;
      continue;
    }
    g_assert_true (viewer->has_header);
    if (number != viewer->next) {
      g_assert_true (viewer->may_jump);
      g_assert_cmpuint (number, >, viewer->next);
    }
    if (viewer->frames++ == 0)
      viewer->first_frame = number;
    viewer->late_frames +=
        device->sim->now - studio->started_at - number * FRAME_US >
        300 * MC_MSECOND;
    viewer->next = number + 1;
    viewer->may_jump = FALSE;
  }
}

static void
write_record (Sim *sim, guint32 number, McWriteFlags flags)
{
  guint8 record[FRAME_SIZE];

  make_record (number, record);
  g_assert_cmpint (mc_writer_write (sim->devices[0].writer, 0, record,
                       FRAME_SIZE, flags, sim->now, NULL),
      ==, FRAME_SIZE);
  sim_poke (sim->devices);
}

static void
film (Sim *sim, guint seconds)
{
  Studio *studio = sim->user;

  for (guint i = 0; i < seconds * GOP; i++, studio->frames++) {
    write_record (
        sim, studio->frames, studio->frames % GOP ? 0 : MC_WRITE_SYNC_POINT);
    sim_run_for (sim, (gdouble) FRAME_US / MC_SECOND);
  }
}

/* Device 0 films; all but the last watch from the start. */
static Sim *
open_studio (Studio *studio, gdouble loss)
{
  Sim *sim = sim_new (1, "0,0,0,0,0", 0);

  sim->user = studio;
  sim->on_read = watch;
  sim->air.loss = loss;
  sim_share (sim->devices, MC_SIZE_UNKNOWN, TRUE);
  for (guint i = 1; i < sim->n_devices; i++) {
    studio->viewers[i].pending = g_byte_array_new ();
    if (i + 1 < sim->n_devices)
      sim_start (&sim->devices[i]);
  }
  sim_run_for (sim, 2);
  studio->started_at = sim->now;
  write_record (sim, HEADER_NUMBER, MC_WRITE_HEADER);
  return sim;
}

static void
close_studio (Sim *sim)
{
  Studio *studio = sim->user;

  g_assert_true (mc_writer_end (sim->devices[0].writer, sim->now, NULL));
  sim_poke (sim->devices);
  finish (sim, 5);
  for (guint i = 1; i < sim->n_devices; i++)
    g_byte_array_unref (studio->viewers[i].pending);
  sim_free (sim);
}

GST_START_TEST (test_delay_under_loss)
{
  Studio studio = { 0 };

  Sim *sim = open_studio (&studio, 0.1);
  film (sim, 40);
  close_studio (sim);
  for (guint i = 1; i < 4; i++) {
    g_assert_cmpuint (studio.viewers[i].frames, ==, studio.frames);
    g_assert_cmpuint (studio.viewers[i].late_frames, <=, studio.frames / 100);
  }
}
GST_END_TEST;

GST_START_TEST (test_late_joiner_starts_at_a_sync_point_near_the_edge)
{
  Studio studio = { 0 };
  Sim *sim = open_studio (&studio, 0.05);
  const Viewer *joiner = &studio.viewers[4];

  film (sim, 100);
  /* Old segments have expired, and the header has not. */
  g_assert_cmpuint (
      sim_storage_peak_bytes (sim->devices[0].config.storage), <, 16000000);
  sim_start (&sim->devices[4]);
  film (sim, 3);
  close_studio (sim);
  g_assert_cmpuint (joiner->first_frame % GOP, ==, 0);
  g_assert_cmpuint (joiner->first_frame, >=, 99 * GOP);
  g_assert_cmpuint (joiner->frames, ==, studio.frames - joiner->first_frame);
}
GST_END_TEST;

GST_START_TEST (test_what_is_too_late_is_skipped)
{
  Studio studio = { 0 };
  Sim *sim = open_studio (&studio, 0);

  film (sim, 3);
  sim->air.kbit = 1200;
  film (sim, 20);
  sim->air.kbit = 20000;
  film (sim, 3);
  g_assert_cmpuint (sim->devices[1].disconts, >, 0);
  g_assert_cmpuint (studio.viewers[1].next, >, studio.frames - GOP / 2);
  g_assert_cmpuint (studio.viewers[1].frames, >, 9 * GOP);
  close_studio (sim);
}
GST_END_TEST;

GST_START_TEST (test_unknown_length_is_whole_when_not_live)
{
  g_autoptr (Sim) sim = sim_new (1, "0,0,0", 6000000);

  sim->air.loss = 0.2;
  sim->devices[0].config.cache_bytes = MC_MIN_CACHE_BYTES;
  sim_share (sim->devices, MC_SIZE_UNKNOWN, FALSE);
  sim_start (&sim->devices[1]);
  sim_run_for (sim, 1);
  sim_share_content (sim->devices);
  finish (sim, 30);

  sim_stop (&sim->devices[1]);
  sim_start (&sim->devices[2]);
  g_assert_false (sim_finish (sim, 5));
  g_assert_error (sim->devices[2].error, MC_ERROR, MC_ERROR_UNAVAILABLE);
}
GST_END_TEST;

static Suite *
live_suite (void)
{
  TCase *tests;
  Suite *suite = make_suite ("live", &tests);

  tcase_add_test (tests, test_delay_under_loss);
  tcase_add_test (tests, test_late_joiner_starts_at_a_sync_point_near_the_edge);
  tcase_add_test (tests, test_what_is_too_late_is_skipped);
  tcase_add_test (tests, test_unknown_length_is_whole_when_not_live);
  return suite;
}

GST_CHECK_MAIN (live);
